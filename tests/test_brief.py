"""The summary and the card: short, and true to the estimates."""

import html
import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import light, refuses, row
from test_words import by_sentences

import odtr
from odtr.report.card import _change, card
from odtr.report.measurements import if_carried, inputs_of
from odtr.report.rule_text import statements
from odtr.studies.simulation.clinics import OUTCOMES, Clinics

GLM = {"propensity": ["glm"], "outcome": ["glm"], "blip": ["glm"], "inner_folds": 2}
QUICK = {"folds": 2, "learners": GLM, "cross_checks": [], "risk_curves": False}


def card_text(result, folder):
    result.write(folder)
    page = (folder / "card.html").read_text().partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<.*?>", " ", page)).split())


def test_three_rules_and_nine_regimes_fit_one_screen():
    design = Clinics(500, 4, "death")
    regimes = {"usual": "usual()"} | {f"above_{k}": f"lab > {k / 4 - 1}" for k in range(8)}
    rules = {"linear": {"method": "dr"}, "tree": {"method": "tree"}, "q": {"method": "q"}}
    keys = design.analysis | QUICK | {"regimes": regimes, "rules": rules}
    result = odtr.fit(keys, design.draw(1).table)
    summary = str(result)
    assert len(result.warnings) >= 3 and len(summary.split()) <= 500
    for name in [*rules, *regimes]:
        assert re.search(rf"^{name}\*? +{row(result, name).estimate:.3f} ", summary, re.M)


def test_the_card_gives_the_gain_and_the_harm_for_100_patients(tmp_path, blank_figures):
    design = Clinics(3000, 2, "death")
    keys = {"rule": "none", "regimes": {"always": 1, "never": 0}, "reference": "never"}
    keys["outcomes"] = {"hypo": OUTCOMES["hypo"]}
    result = odtr.fit(design.analysis | QUICK | keys, design.draw(1).table)
    text = card_text(result, tmp_path)
    always, never = (100 * row(result, x).estimate for x in ("always", "never"))
    assert f"about {always:.1f} would have" in text and f"against {never:.1f} under" in text
    harm = result.outcomes.set_index("regime").difference["always"]
    assert f"that is {100 * harm:.1f} more" in text
    top = text.partition("Who it is for")[0]
    assert "Do not" in top and "harm on hypo" in top


@cache
def courses(seed):
    """Four cycles. The drug helps where bp is high, and bp is often missing."""
    rng = np.random.default_rng(seed)
    n = 500
    d = pd.DataFrame({"id": np.repeat(range(n), 4), "cycle": [0, 1, 2, 3] * n})
    d["bp"], d["drug"] = rng.normal(140, 12, 4 * n).round(), rng.integers(0, 2, 4 * n)
    d["age"] = np.repeat(rng.integers(40, 80, n), 4)
    gain = (d.bp - 140) / 4 + (d.age - 60) / 15 * (seed % 2)
    d["score"] = d.drug * gain + rng.normal(size=4 * n)
    return d.assign(bp=d.bp.mask(rng.random(4 * n) < 0.15 * (seed % 4 > 1)))


def read_literally(lines, rows):
    choices = [x.replace("drug = ", "") for x in lines if re.match("Choose|Otherwise", x)]
    advice = by_sentences(choices, rows).astype(int)
    for line in (x for x in lines if x.startswith("But")):
        arm, limit = re.fullmatch(r"But never drug = (\d) (?:if|where) (.*?)\.", line).groups()
        barred = rows.eval(re.sub(r"\[\d\]", "", limit))
        advice[barred & (advice == int(arm))] = 1 - int(arm)
    return advice


@pytest.mark.parametrize("seed", range(4))
def test_the_reports_words_agree_with_recommend_as_often_as_they_say(seed):
    d = courses(seed)
    limit = {"forbid": {1: "courses >= 2"}}
    rules = {"auto": {"method": "auto", "shared": True} | limit, "tree": {"method": "tree"}}
    rules |= {"dr": {"method": "dr"} | limit, "one": {"method": "tree", "shared": True}}
    stages = {"covariates": ["bp", "courses"], "tailoring": ["bp", "age"], "treatment": "drug"}
    keys = {"id": "id", "time": "cycle", "baseline": ["age"], "goal": "maximize", "rules": rules}
    keys |= {"stages": stages | {"reward": "score"}, "derive": {"courses": "total(drug)"}}
    result = odtr.fit(keys | QUICK, d)
    d = d.assign(courses=d.groupby("id").drug.cumsum() - d.drug)
    for name, rule in result.rules.items():
        advised = rule.recommend(d.drop(columns="courses")).treatment
        for said in statements(result._findings, name):
            stages = [int(x) for x in re.findall(r"\d", said.where)] or range(4)
            rows = d[d.cycle.isin(stages)]
            agreement = (read_literally(said.lines, rows) == advised[rows.index]).mean()
            stated = re.search(
                r"agrees with the full rule in at least (\d+)%", " ".join(said.lines)
            )
            lowest = int(stated[1]) / 100 if stated else 1
            assert lowest <= agreement <= lowest + 0.05, (name, said.lines)


def edits():
    yield lambda stage: stage["levels"].reverse()
    yield lambda stage: stage["rule"]["features"][-1].update(level="nowhere")


@pytest.mark.parametrize("edit", list(edits()))
def test_a_rule_file_that_contradicts_itself_is_refused(tmp_path, edit):
    rng = np.random.default_rng(1)
    d = pd.DataFrame({"site": rng.choice(["a", "b"], 300), "drug": rng.choice(["x", "y"], 300)})
    d["y"] = ((d.drug == "x") == (d.site == "a")) + rng.normal(size=300)
    keys = light(baseline=["site"], stages=[{"treatment": "drug"}], outcome="y", goal="maximize")
    document = odtr.fit(keys | QUICK | {"rule": {"method": "dr"}}, d).rule.document
    edit(document["stages"][0])
    (tmp_path / "rule.json").write_text(json.dumps(document))
    with refuses("rule-damaged"):
        odtr.load_rule(tmp_path / "rule.json")


def test_the_card_words_a_change_whose_limits_are_numpy_numbers():
    """Those of a rare harm are, as they come from Clopper and Pearson's."""
    numbers = (0.01, -0.02, 0.03)
    assert _change(tuple(np.array(numbers)), is_risk=True) == _change(numbers, is_risk=True)


def visits(times, n=1500):
    """The drug helps where hb is low."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": np.repeat(range(n), len(times)), "month": np.tile(times, n)})
    frame["hb"], frame["drug"] = rng.normal(11, 2, len(frame)), rng.integers(0, 2, len(frame))
    frame["gain"] = rng.normal(frame.drug * (11 - frame.hb))
    stage = {"covariates": ["hb"], "treatment": "drug", "reward": "gain", "tailoring": ["hb"]}
    keys = {"id": "id", "time": "month", "stages": stage, "goal": "maximize", "folds": 2}
    return light(**keys, regimes={"usual": "usual()"}), frame


def test_the_card_gives_uneven_times_in_full_and_says_that_values_are_carried():
    analysis, frame = visits([0, 1, 3, 6, 12], 400)
    analysis["stages"]["carry"] = 2
    frame.loc[frame.index % 10 == 1, "hb"] = np.nan
    sections = card(odtr.fit(analysis, frame)._findings).sections
    assert "month 3, month 6 and month 12" in sections["What to measure, and when"][0]
    carried = "For hb, use the last recorded value, if it is at most 2 months old."
    assert any(carried in lines for lines in sections.values())


def test_the_card_asks_for_what_decides_who_is_eligible():
    analysis, frame = visits([0, 1], 400)
    analysis["stages"] |= {"eligible": "hb < 10"}
    frame.loc[frame.hb >= 10, "drug"] = 0
    sections = card(odtr.fit(analysis | {"rule": {"method": "static"}}, frame)._findings).sections
    assert "record: hb" in " ".join(sections["What to measure, and when"])


def test_only_a_measurement_is_said_to_expire():
    rng, n = np.random.default_rng(1), 1500
    people = pd.DataFrame({"id": range(n), "end": 100, "drug": rng.integers(0, 2, n)})
    ill, bp = rng.random(n) < 0.5, rng.normal(size=n)
    people["y"] = rng.normal(people.drug * (4 * ill - 2 + 2 * bp))
    records = [
        {"data": pd.DataFrame({"id": people.id[ill], "day": -500}), "time": "day", "column": "hf"},
        {"data": pd.DataFrame({"id": people.id, "day": -5, "bp": bp}), "time": "day"},
    ]
    stage = {"covariates": ["hf", "bp"], "treatment": "drug", "carry": 120}
    keys = {"id": "id", "timeline": {"every": 100, "horizon": 100, "end": "end"}, "outcome": "y"}
    f = odtr.fit(light(**keys, records=records, stages=stage, goal="maximize"), people)._findings
    assert set(inputs_of(f, "learned")) == {"hf", "bp"}
    assert if_carried(f, "learned")[0].startswith("For bp, use")
