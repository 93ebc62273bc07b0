"""Long tables as registries and trials keep them."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, assert_same, light, refused, said

import odtr

STAGE = {"covariates": ["x"], "treatment": "a"}
BASE = light(id="id", time="t", goal="minimize", regimes={"never": 0}, rule={"method": "static"})
FINAL = BASE | {"stages": STAGE, "outcome": "y"}


def panel(n=400, times=3):
    rng = np.random.default_rng(1)
    d = pd.DataFrame({"id": np.repeat(np.arange(n), times), "t": np.tile(np.arange(times), n)})
    d = d.assign(x=rng.normal(size=len(d)), a=rng.integers(0, 2, len(d)))
    return d.assign(y=rng.normal(size=n)[d.id], last=rng.integers(0, times, n)[d.id])


def staged(**keys):
    return FINAL | {"stages": STAGE | keys}


def test_a_patient_level_outcome_counts_wherever_the_rows_stop():
    d = panel(3000).query("t <= last")
    d = d.assign(y=d.y + d["last"])
    result = odtr.fit(FINAL, d)
    assert_near(result, "never", 1, 0.1)
    assert said(result, "finish-early")


def test_an_interim_measurement_is_no_final_outcome():
    d = panel(3000).query("t <= last")
    result = odtr.fit(FINAL, d.assign(y=d.y + d.t))
    assert_near(result, "never", 2, 0.15)
    assert said(result, "outcome-varies")


def test_a_final_status_on_every_row_is_refused_and_the_remedy_works():
    d, analysis = panel().query("t <= last"), BASE | {"stages": STAGE | {"event": "e"}}
    d = d.assign(e=(d.y > 0).astype(int))
    assert said(refused(analysis, d), "final-status-on-rows")
    assert "no problems" in odtr.check(analysis, d.assign(e=d.e * (d.t == d["last"])))


def test_censored_is_the_opposite_of_observed():
    d = panel().query("t <= last")
    d = d.assign(lost=((d.t == d["last"]) & (d.t < 2)).astype(int), y=d.y.where(d.t == 2))
    seen = odtr.fit(staged(observed="seen"), d.assign(seen=1 - d.lost))
    assert_same(odtr.fit(staged(censored="lost"), d), seen)
    message = refused(staged(observed="lost"), d)
    assert said(message, "loss-coding-reversed", is_observed=True) and not said(
        message, "final-status-on-rows"
    )


@pytest.mark.parametrize(("carry", "limit"), [("all", None), (1, 1)])
def test_carry_equals_filling_by_hand(carry, limit):
    d = panel()
    d["x"] = d.x.where((d.t == 0) | (d.id % 3 == 0))
    filled = d.assign(x=d.groupby("id").x.ffill(limit=limit))
    assert_same(odtr.fit(staged(carry=carry), d), odtr.fit(staged(carry=0), filled))
    assert said(odtr.check(FINAL, d), "gaps-not-carried")


@pytest.mark.parametrize(("decisions", "times"), [("first", [0]), ([0, 2], [0, 2])])
def test_decisions_are_made_only_when_due(decisions, times):
    advice = odtr.fit(staged(decisions=decisions), panel()).recommendations
    assert sorted(advice.stage.unique()) == times


def test_nobody_decides_again_once_started():
    d = panel()
    d["a"] = d.groupby("id").a.cummax()
    advice = odtr.fit(staged(decisions="until_started"), d).recommendations
    assert len(advice) == d.groupby("id").a.shift().ne(1).sum()
    assert said(
        odtr.check(FINAL, d.assign(a=d.id % 2)), "treatment-never-changes", is_repeated=True
    )


def test_a_baseline_value_on_a_later_row_does_not_change_and_the_remedy_works():
    d, analysis = panel().assign(g=lambda d: (d.id % 5).where(d.t == d["last"])), FINAL.copy()
    found = odtr.check(analysis | {"baseline": ["g"]}, d)
    assert said(found, "baseline-on-later-row") and not said(found, "baseline-changes")
    found = odtr.check(analysis | {"baseline": ["g"], "recorded": {"g": "per_patient"}}, d)
    assert not found.warnings and found.variables.missing[0] == 0
