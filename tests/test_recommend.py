import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import light, refuses, trial

import odtr
from odtr.rules.learned_rule import LearnedRule

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def learned():
    analysis, d = trial("tailoring", 500)
    return odtr.fit(analysis, d).rule, d.head(4)


def test_patients_part_way_through(learned):
    rule, d = learned
    whole = rule.recommend(d)
    assert list(whole.stage) == [1, 2] * 4
    first = whole.query("stage == 1").reset_index(drop=True)
    pd.testing.assert_frame_equal(rule.recommend(d[["id", "l1", "x1"]]), first)
    part = d.drop(columns=["a2", "y"]).astype(float)
    part.loc[0, ["a1", "l2", "x2"]] = part.loc[1, ["l2", "x2"]] = np.nan
    pd.testing.assert_frame_equal(rule.recommend(part), whole.drop([1, 3]).reset_index(drop=True))


def test_no_advice_after_an_event_or_loss():
    analysis, d = trial("censored_events", 300)
    result = odtr.fit(analysis, d)
    columns = ["id", "stage"]
    pd.testing.assert_frame_equal(
        result.rule.recommend(d)[columns], result.recommendations[columns]
    )


def test_bad_patient_files(learned):
    rule, d = learned
    for frame, code, fields in (
        (d.drop(columns="x2"), "no-such-column", {"column": "x2"}),
        (d.drop(columns="a1"), "no-such-column", {"column": "a1"}),
        (d.assign(x1="high"), "not-a-number", {"cell": "high"}),
        (d.assign(a1=7), "unknown-treatment-given", {"cell": "7"}),
    ):
        with refuses(code, **fields):
            rule.recommend(frame)
    with pytest.warns(odtr.OdtrWarning, match="'x1' .*value-never-missing-before"):
        rule.recommend(d.assign(x1=np.nan))


def test_damaged_and_newer_rule_files(learned, tmp_path):
    path = tmp_path / "rule.json"
    for content, expected in (
        ("{", "rule-damaged"),
        ("[]", "rule-damaged"),
        (json.dumps(learned[0].document | {"format_version": 99}), "rule-too-new"),
    ):
        path.write_text(content)
        with refuses(expected):
            odtr.load_rule(path)


def test_format_1_rules_keep_their_recommendations():
    """Users keep these files. Never regenerate this fixture; add one for each new format."""
    stored = json.loads((FIXTURES / "rules_format_1.json").read_text())
    for entry in stored["rules"].values():
        advice = LearnedRule(entry["rule"]).recommend(pd.DataFrame(stored["patients"]))
        assert list(advice.treatment) == entry["treatment"]
        np.testing.assert_allclose(advice.blip, np.array(entry["blip"], float), atol=1e-9)


def test_a_blank_earlier_treatment_is_flagged_where_the_rule_sums_them():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": np.repeat(range(300), 3), "cycle": [0, 1, 2] * 300})
    frame["bp"], frame["drug"] = rng.normal(size=900), rng.integers(0, 2, 900)
    frame["score"] = frame.drug + rng.normal(size=900)
    stages = {"covariates": ["bp", "courses"], "treatment": "drug", "reward": "score"}
    analysis = light(id="id", time="cycle", stages=stages, derive={"courses": "total(drug)"})
    analysis |= {"goal": "maximize", "folds": 2, "rule": {"forbid": {1: "courses >= 2"}}}
    rule = odtr.fit(analysis, frame).rule
    new = frame[:6].assign(bp=0, drug=[1, 1, None, None, 1, None])
    with pytest.warns(odtr.OdtrWarning, match="earlier-treatment-blank"):
        advice = rule.recommend(new)
    assert advice.warning.str.contains("blank").tolist() == [False] * 4 + [True] * 2


def test_a_missing_input_is_flagged_though_the_study_had_such_gaps():
    rng, n = np.random.default_rng(1), 1000
    frame = pd.DataFrame({"x": rng.normal(size=n), "a": rng.integers(0, 2, n)})
    frame["y"] = rng.normal(2 * frame.a * frame.x)
    frame.loc[:49, "x"] = np.nan
    keys = {"baseline": ["x"], "stages": [{"treatment": "a"}], "outcome": "y", "goal": "maximize"}
    advice = odtr.fit(light(**keys), frame).rule.recommend(pd.DataFrame({"x": [np.nan, 1]}))
    assert advice.warning.astype(bool).tolist() == [True, False]
