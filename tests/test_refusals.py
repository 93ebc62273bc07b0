import numpy as np
import pandas as pd
import pytest
from helpers import command, refusal, refused, said, save, to_long, trial

import odtr
from odtr.spec import limits

TREE = "sklearn.tree.DecisionTreeRegressor"


@pytest.fixture
def events():
    analysis, d = trial("censored_events", 100)
    d[["c1", "c2", "c3", "y1", "y2", "y3"]] = [1, 1, 1, 0, 0, 0]
    return analysis, d


def test_check_lists_every_problem_at_once(events, tmp_path):
    analysis, d = events
    d.loc[4, "id"], d.loc[7, "y1"], d.loc[9, "a2"] = 1, 1, np.nan
    analysis |= {"fodls": 3, "baseline": ["l1", "y3", "l11"], "regimes": {"psychic": "l3 > 0"}}
    analysis["stages"][0]["tailoring"] = ["l2"]
    done = command("odtr", "check", save(tmp_path, analysis, d), cwd=tmp_path, check=False)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    for expected in (
        "unknown key 'fodls'. Did you mean 'folds'?",
        "no column 'l11'. Did you mean 'l1'?",
        "data.csv, column 'id', row 6: the id '1' is a duplicate",
        "column 'y2', row 9: the event un-happens",
        "column 'a2', row 11: the treatment is missing",
        "regime 'psychic' (l3 > 0) at stage 1: 'l3' is from the future",
        "`tailoring` at stage 1: 'l2' is from the future",
        "'y3' is listed as a covariate and again as an event outcome",
    ):
        assert expected in done.stderr


def because(code):
    return {"cause": {"code": code}}


def outcome_learner(name, **params):
    return {"learners": {"outcome": {"name": name, "params": params}}}


@pytest.mark.parametrize(
    ("keys", "code", "fields"),
    [
        ({"goal": "minimise"}, "invalid-value", {"key": "goal", "given": "minimise"}),
        ({"name": "../up"}, "bad-file-name", {"key": "name"}),
        ({"outcome": "l1"}, "outcome-and-event", {}),
        ({"reference": "lerned"}, "unknown-reference", {"reference": "lerned"}),
        ({"regimes": {"learned": 0}}, "regime-name-taken", {"name": "learned"}),
        ({"regimes": {"r": [0, 1]}}, "wrong-number-of-entries", {"entries": 2, "stages": 3}),
        ({"regimes": {"r": 2}}, "no-such-treatment", {"label": "2", "treatments": ["0", "1"]}),
        ({"regimes": {"r": "l1"}}, "regime-gives-nothing", {"stage": "stage 1"}),
        ({"regimes": {"r": "__import__('os').getcwd()"}}, "unreadable-expression", {}),
        ({"regimes": {"r": "l1 + " * 100_000 + "1"}}, "expression-too-long", {}),
        ({"regimes": {"r": "l1 + " * 2_000 + "1"}}, "sum-too-long", {}),
        ({"regimes": {"r": "l1 + " * 20_000 + "1"}}, "sum-too-long", {}),
        ({"regimes": {"r": "-" * 80 + "l1"}}, "expression-too-deep", {}),
        (outcome_learner("laso"), "unknown-learner", {"learner": "laso"}),
        (outcome_learner("os.system"), "learner-not-built", because("not-an-estimator")),
        (
            outcome_learner("sklearn.cluster.KMeans"),
            "learner-not-built",
            because("not-a-predictor"),
        ),
        (outcome_learner("sklearn.svm.SVC"), "learner-without-probabilities", {}),
        (
            outcome_learner(TREE, max_depth="None"),
            "learner-fails-trial",
            {"has_none_as_text": True},
        ),
        (outcome_learner("lasso", penalty=2), "bad-learner-parameter", {"choices": ["min", "1se"]}),
        ({"learners": {"blip": ["sklearn.svm.SVR"]}}, "learner-not-storable", {}),
        (
            {"learners": {"blip": "sklearn.tree.DecisionTreeClassifier"}},
            "classifier-for-number",
            {},
        ),
        ({"rule": {"method": "owl", "budget": 0.2}}, "method-does-not-rank", {"method": "owl"}),
        ({"rule": {"method": "tre"}}, "unknown-method", {"method": "tre", "rule": "learned"}),
        ({"rule": {"budget": 0.2}, "estimator": "online"}, "online-with-budget", {}),
        ({"rule": {"forbid": {0: "l1 > 0", 1: "l1 > 1"}}}, "every-treatment-forbidden", {}),
        ({"stages": [{"event": "y1"}] * (limits.STAGES + 1)}, "invalid-value", {"key": "stages"}),
        ({"baseline": [f"x{k}" for k in range(20_001)]}, "too-many-columns", {}),
    ],
)
def test_bad_settings(events, keys, code, fields):
    analysis, d = events
    assert said(refused(analysis | keys, d), code, **fields)


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"goal": "minimise"}, "'minimize' or 'maximize'"),
        ({"reference": "lerned"}, "Did you mean 'learned'"),
        (outcome_learner("laso"), "Did you mean 'lasso'"),
        ({"rule": {"method": "tre"}}, "Did you mean 'tree'"),
    ],
)
def test_a_misspelling_is_shown_the_right_word(events, keys, hint):
    analysis, d = events
    assert hint in refusal(analysis | keys, d)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"regimes": {"r": "a1 == 1"}}, "column-from-future"),
        ({"weights": "l1"}, "weight-not-positive"),
        ({"folds": "a1", "cluster": "c1"}, "cluster-spans-folds"),
    ],
)
def test_settings_that_the_data_rule_out(events, keys, expected):
    analysis, d = events
    assert said(refused(analysis | keys, d), expected)


@pytest.mark.parametrize(
    ("column", "value", "code"),
    [
        ("l1", "high", "not-a-number"),
        ("l1", "inf", "not-a-number"),
        ("y1", 2, "not-zero-or-one"),
        ("id", None, "empty-identifier"),
    ],
)
def test_unreadable_cells(events, column, value, code):
    analysis, d = events
    d = d.astype(object)
    d.loc[3, column] = value
    (found,) = said(refused(analysis, d), code, column=column, row=4, count=1)
    assert value is None or found["cell"] == str(value)


@pytest.mark.parametrize(
    ("column", "value", "expected"),
    [
        ("y1", None, "hole-in-events"),
        ("c1", None, "empty-status"),
        ("a1", "maybe", "treatment-not-in-levels"),
    ],
)
def test_bad_cells(events, column, value, expected):
    analysis, d = events
    d = d.astype(object)
    d.loc[3, column] = value
    assert said(refused(analysis, d), expected, column=column, row=4)


def test_events_that_are_all_marked_as_unobserved(events):
    analysis, d = events
    d.loc[:9, ["c3", "y3"]] = [0, 1]
    assert said(refused(analysis, d), "every-event-unobserved", column="y3")


def test_what_cannot_be_estimated(events):
    analysis, d = events
    assert said(refused(analysis, d.assign(c3=0)), "everyone-censored", stage="stage 3")
    few = analysis | {"cluster": "site", "estimator": "online"}
    assert said(refused(few, d.assign(site=d.id % 3)), "too-few-for-online", fewest=20)


def test_a_regime_may_not_rest_on_a_missing_value_unless_it_says_how(events):
    analysis, d = events
    d.loc[5, "l1"] = np.nan
    (found,) = said(refused(analysis | {"regimes": {"r": "l1 > 0"}}, d), "regime-gives-nothing")
    assert (found["patients"]["first_id"], found["patients"]["count"]) == ("6", 1)
    odtr.check(analysis | {"regimes": {"r": "not missing(l1) and l1 > 0"}}, d)


def test_long_tables_with_gaps_or_repeats(events):
    analysis, d = events
    analysis |= {
        "time": "t",
        "baseline": [],
        "stages": {"covariates": ["l"], "treatment": "a", "event": "y"},
    }
    long = to_long(d, "lay", 3)
    assert said(refused(analysis, long.drop(105)), "skipped-time", time="2")
    assert said(refused(analysis, long.iloc[[*range(300), 7]]), "duplicate-visit")
    many = pd.concat([long] * 5).assign(t=range(1_500))
    assert said(refused(analysis, many), "too-many-times", limit=limits.STAGES)


def test_limits_on_rows_and_levels(monkeypatch):
    analysis, d = trial("linear", 300)
    monkeypatch.setattr(limits, "CATEGORY_LEVELS", 200)
    error = refused(analysis, d.assign(x1="p" + d.id.astype(str)))
    assert said(error, "too-many-labels", column="x1", labels=300, limit=200)
    monkeypatch.setattr(limits, "ROWS", 299)
    assert said(refused(analysis, d), "too-many-rows", limit=299)


@pytest.mark.parametrize(
    ("text", "code", "fields"),
    [
        ("a: [1\nb: 2", "yaml-syntax", {"line": 2}),
        ("seed: 1\nseed: 2", "repeated-key", {"key": "seed", "line": 2}),
        ("", "no-keys", {}),
        ("a: &x [*x]", "analysis-too-long", {}),
    ],
)
def test_broken_yaml(tmp_path, text, code, fields):
    (tmp_path / "a.yaml").write_text(text)
    assert said(refused(tmp_path / "a.yaml"), code, **fields)
