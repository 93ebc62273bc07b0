"""Derived columns, the cohort, bands, joint treatments, rewards and death before the outcome."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, assert_same, light, refused, refuses, row, said, trial

import odtr
from odtr.arrays import expit


def course(n=600, seed=1):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"id": np.repeat(np.arange(n), 3), "t": np.tile([0, 1, 2], n)})
    d["x"], d["age"] = rng.normal(size=len(d)), rng.integers(30, 80, n)[d.id]
    d["a"], d["b"] = (1 * (rng.uniform(size=len(d)) < expit(sign * 0.5 * d.x)) for sign in (1, -1))
    d["gain"] = d.x + d.a * (0.5 + d.x) - 0.4 * d.b + rng.normal(size=len(d))
    d["y"] = d.groupby("id").gain.transform("sum")
    stage = {"covariates": ["x"], "treatment": "a"}
    return light(
        id="id",
        time="t",
        baseline=["age"],
        stages=stage,
        outcome="y",
        goal="maximize",
        regimes={"never": 0},
    ), d


def test_derived_columns_and_the_cohort_equal_those_made_by_hand():
    analysis, d = course()
    d.loc[d.index % 5 == 2, "x"] = np.nan
    analysis["stages"] |= {"covariates": ["rise", "band", "since(x)"], "carry": 0}
    derive = {"rise": "x - lag(x)", "band": "'high' if x > 0 else 'low'", "old": "age >= 60"}
    seen = d.t.where(d.x.notna()).groupby(d.id).ffill()
    made = d.assign(
        rise=d.groupby("id").x.diff(),
        band=np.where(d.x > 0, "high", "low"),
        **{"since(x)": d.t - seen},
    )
    made = made.assign(band=made.band.where(d.x.notna()))[d.age >= 40]
    result = odtr.fit(
        analysis | {"derive": derive, "cohort": "age >= 40", "regimes": {"r": "old"}}, d
    )
    by_hand = odtr.fit(analysis | {"regimes": {"r": "age >= 60"}}, made)
    assert_same(result, by_hand)
    pd.testing.assert_frame_equal(
        result.rule.recommend(d[d.age >= 40]), by_hand.rule.recommend(made)
    )
    with pytest.warns(odtr.OdtrWarning, match="advice-outside-cohort"):
        advice = result.rule.recommend(d)
    assert set(advice.id[advice.warning.str.contains("cohort")]) == set(d.id[d.age < 40])
    with refuses("no-such-column", column="x"):
        result.rule.recommend(d.drop(columns="x"))


@pytest.mark.parametrize(
    ("text", "future"), [("x2 > 0", "x2"), ("a1", "a1"), ("y > l1", "y"), ("late", "x2")]
)
def test_a_derived_column_cannot_see_the_future(text, future):
    analysis, d = trial("tailoring", 100, derive={"z": text, "late": "x2 + 1"})
    analysis["baseline"].append("z")
    assert said(refused(analysis, d), "derived-from-future", column=future)
    assert said(
        refused(analysis | {"baseline": ["l1"], "regimes": {"r": "z"}}, d), "column-from-future"
    )


def test_rewards_are_summed_and_added_to_an_outcome():
    analysis, d = course(3000)
    analysis["stages"]["reward"] = "gain"
    analysis["regimes"] = {"usual": "usual()", "always": 1}
    alone = odtr.fit({k: v for k, v in analysis.items() if k != "outcome"}, d)
    assert row(alone, "usual").estimate == pytest.approx(d.y.mean())
    assert_near(alone, "always", 3 * (0.5 - 0.2), 0.2)
    assert row(odtr.fit(analysis, d), "usual").estimate == pytest.approx(2 * d.y.mean())
    advice = alone.rule.recommend(d[:3000])
    assert (advice.treatment == (d.x[:3000] > -0.5)).mean() > 0.9
    wide = d.pivot(index="id", columns="t", values=["x", "a", "gain"])
    wide.columns = [f"{name}{t}" for name, t in wide]
    stages = [
        {"covariates": [f"x{t}"], "treatment": f"a{t}", "reward": f"gain{t}"} for t in range(3)
    ]
    result = odtr.fit(light(stages=stages, goal="maximize", regimes=analysis["regimes"]), wide)
    assert_near(result, "always", 0.9, 0.2)


@pytest.mark.parametrize("timeline", [False, True])
def test_death_before_the_outcome_takes_the_given_value(timeline):
    analysis, d = course(1500)
    d["died"] = 1 * (np.random.default_rng(2).uniform(size=len(d)) < expit(d.x - 2))
    d = d[d.groupby("id").died.cumsum() - d.died == 0]
    dead = d.groupby("id").died.transform("max") == 1
    analysis |= {"regimes": {"usual": "usual()"}, "rule": "none"}
    if timeline:
        d = d.assign(stop=d.t + 1 - 0.5 * d.died)
        analysis["timeline"] = {"every": 1, "end": "stop", "competing": "died"}
    else:
        analysis["stages"]["competing"] = "died"
    assert said(refused(analysis, d), "competing-without-value")
    for value in (np.nan, 3.0):
        result = odtr.fit(analysis | {"if_competing": -9}, d.assign(y=d.y.mask(dead, value)))
        assert row(result, "usual").estimate == pytest.approx(d.y.mask(dead, -9)[d.t == 0].mean())


def test_a_joint_treatment_is_one_with_all_its_combinations():
    analysis, d = course(2500)
    joint = analysis | {"stages": {"covariates": ["x"], "treatment": ["a", "b"]}, "history": 0}
    regimes = {
        "both": {"a": 1, "b": 1},
        "a_only": {"a": 1},
        "label": "a=1, b=1",
        "same_b": {"a": "usual()", "b": "missing(lag(b)) or lag(b) == 1"},
    }
    result = odtr.fit(joint | {"regimes": regimes, "rule": {"method": "auto"}}, d)
    coded = odtr.fit(
        analysis
        | {
            "history": 0,
            "rule": "none",
            "regimes": {"both": 3, "a_only": "3 if usual() in [1, 3] else 2"},
        },
        d.assign(a=2 * d.a + d.b),
    )
    for name in ("both", "a_only"):
        assert row(result, name).estimate == pytest.approx(row(coded, name).estimate)
    assert row(result, "label").estimate == row(result, "both").estimate
    assert_near(result, "a_only", 0.9, 0.25)
    assert list(result.rule.recommend(d[:1].assign(x=2.0)).treatment) == ["a=1, b=0"]


def test_bins_make_levels_that_regimes_and_new_patients_can_use():
    analysis, d = course()
    d["dose"] = (8 * (d.a + d.b) + np.random.default_rng(3).uniform(0, 8, len(d))).round(2)
    analysis |= {
        "stages": {"covariates": ["x"], "treatment": "dose"},
        "regimes": {"up": "min(usual() + 8, 16)"},
    }
    assert said(refused(analysis, d), "too-many-treatments")
    binned = analysis | {"stages": analysis["stages"] | {"bins": [0, 8, 16]}}
    banded = d.assign(dose=d.dose // 8 * 8, before=d.sort_values("t").groupby("id").dose.shift())
    analysis["stages"]["covariates"] = ["x", "before"]
    result, by_hand = odtr.fit(binned, d), odtr.fit(analysis, banded)
    assert_same(result, by_hand)
    pd.testing.assert_frame_equal(result.rule.recommend(d), by_hand.rule.recommend(banded))
    assert said(refused(binned, d.assign(dose=d.dose - 1)), "dose-below-bins")


def test_without_an_id_the_cohort_keeps_its_row_numbers():
    analysis, d = trial("linear", 200, id=None, cohort="x1 > 0")
    assert list(odtr.fit(analysis, d).recommendations.id) == list(d.id[d.x1 > 0])
