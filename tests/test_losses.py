"""Losses within a stage, where a covariate fixes when they come. Each site closes on its own
day."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, light, said

import odtr

N, LINE = 20_000, {"every": 100, "horizon": 100, "end": "end"}


def analysis(line, **keys):
    common = {"id": "id", "goal": "minimize", "rule": "none", "folds": 2, "cross_checks": []}
    common |= {"baseline": ["early"], "regimes": {"usual": "usual()"}, "timeline": LINE | line}
    return light(**common, stages={"treatment": "a"}) | keys


def study(seed, closes, death):
    """Half the patients are at a site that `closes` early. `death` draws their days of death."""
    rng = np.random.default_rng(seed)
    early, a = rng.integers(0, 2, (2, N))
    day = np.ceil(death(rng, early))
    end = np.minimum(day, np.where(early, closes, 100))
    table = pd.DataFrame({"id": range(N), "early": early, "a": a, "end": end})
    return rng, table.assign(died=1 * (day == end)), day


HAZARDS = {
    "level": (30, lambda rng, early: rng.exponential(400, N)),
    "high": (20, lambda rng, early: rng.exponential(120, N)),
    "falling": (30, lambda rng, early: 2000 * rng.weibull(0.4, N)),
    "higher where it closes": (50, lambda rng, early: rng.exponential(np.where(early, 200, 800))),
}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_risk_is_right_given_what_fixes_the_time_of_loss(hazard):
    _, table, day = study(1, *HAZARDS[hazard])
    result = odtr.fit(analysis({"event": "died"}), table)
    assert_near(result, "usual", (day <= 100).mean(), 0.008)
    assert bool(said(result, "risk-unlike-kaplan-meier")) == (hazard == "higher where it closes")


def test_so_is_a_risk_beside_a_competing_event():
    rng, table, day = study(2, 40, lambda rng, early: rng.exponential(150, N))
    cause = rng.choice([1, 2], N, p=[0.3, 0.7])
    line = {"event": "cause == 1", "competing": "cause == 2"}
    result = odtr.fit(analysis(line), table.assign(cause=cause * table.died))
    assert_near(result, "usual", ((day <= 100) & (cause == 1)).mean(), 0.005)


def test_a_final_outcome_that_was_not_seen_stays_unknown():
    """A site that closes early follows a third of its patients to the end."""
    rng = np.random.default_rng(3)
    _, table, day = study(3, np.where(rng.random(N) < 1 / 3, 100, 70), HAZARDS["high"][1])
    score = rng.normal(50 + 10 * table.early, 5)
    table["y"] = np.where((table.end == 100) & (table.died == 0), score, np.nan)
    keys = analysis({"competing": "died"}, outcome="y", if_competing=0)
    assert_near(odtr.fit(keys, table), "usual", (score * (day > 100)).mean(), 0.3)
    assert odtr.check(keys, table).follow_up.censored.sum() == (table.y.isna() > table.died).sum()


def test_so_does_a_reward():
    """It is 1 for every five days alive. The closing days are too many to cut the stage at."""
    rng = np.random.default_rng(4)
    closes = np.where(rng.random(N) < 1 / 3, 100, rng.integers(55, 95, N))
    _, table, day = study(4, closes, HAZARDS["high"][1])
    days = np.arange(5, 101, 5)
    who, k = np.nonzero(days <= (table.end - table.died).to_numpy()[:, None])
    records = [{"data": pd.DataFrame({"id": who, "day": days[k], "r": 1}), "time": "day"}]
    keys = analysis({"competing": "died"}, records=records, no_reward="zero")
    keys["stages"] = {"treatment": "a", "reward": "r"}
    assert_near(odtr.fit(keys, table), "usual", (days < day[:, None]).sum() / N, 0.08)


def test_the_order_of_the_rows_changes_no_lot():
    table = study(5, *HAZARDS["level"])[1][:2000]
    first, second = (odtr.check(analysis({"event": "died"}), x) for x in (table, table[::-1]))
    pd.testing.assert_frame_equal(first.stages, second.stages)
    assert 0 < said(first, "lost-late-in-stage")[0]["count"] < (table.end == 30).sum() / 2
