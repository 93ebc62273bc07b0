"""A long table gives the same results whether its dropouts' rows stop, or are padded."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, light, said
from scipy.special import expit

import odtr


def trial(n=400, missed=0.0):
    """Dropout depends on the last `x`. Rows stop at an event, but go on, empty, after dropout."""
    rng, rows = np.random.default_rng(1), []
    stays, alive = np.ones((2, n), bool)
    for t in range(4):
        x, died = rng.normal(size=n), rng.random(n) < 0.1
        seen = {"x": np.where(rng.random(n) < missed, np.nan, x), "died": died * 1.0}
        seen |= {"count": rng.poisson(1, n), "score": x + rng.normal(size=n), "a": np.arange(n) % 2}
        own = {"id": range(n), "t": t, "arm": np.arange(n) % 2, "age": np.arange(n) % 50}
        frame = pd.DataFrame(seen).where(pd.Series(stays), axis=0).assign(**own, stays=stays)
        rows.append(frame[alive])
        alive = alive & ~(died & stays)
        stays = stays & (rng.random(n) > expit(x - 1.5))
    return pd.concat(rows, ignore_index=True)


def keys(stage, **more):
    stage = {"covariates": ["x", "age"], "treatment": "arm", "decisions": "first"} | stage
    common = {"id": "id", "time": "t", "goal": "minimize", "rule": "none", "regimes": {"yes": 1}}
    return light(**common, folds=2, cross_checks=[], stages=stage) | more


LINE = {"every": 1, "results_cover": "after"}
ANALYSES = {
    "event": keys({"event": "died"}),
    "carried": keys({"event": "died", "carry": "all"}),
    "timeline": keys({"event": "died"}, timeline=LINE),
    "timeline's event": keys({}, timeline={"every": 1, "event": "died", "rows": 1}),
    "count": keys({"reward": "count"}, no_reward="zero"),
    "count, empty arm": keys({"reward": "count", "treatment": "a"}, no_reward="zero"),
    "count, timeline": keys({"reward": "count"}, no_reward="zero", timeline=LINE),
    "score": keys({}, outcome="score", recorded={"score": "per_row"}),
}


@pytest.mark.parametrize(
    ("name", "missed"),
    [*((x, 0) for x in ANALYSES), ("carried", 0.1), ("timeline's event", 0.1), ("score", 0.1)],
)
def test_padding_changes_nothing(name, missed):
    table = trial(missed=missed)
    padded, plain = (odtr.fit(ANALYSES[name], x) for x in (table, table[table.stays]))
    assert_same(padded, plain, ["estimates"])
    assert not said(padded, "empty-rows-unclear")


@pytest.mark.parametrize("name", ["count", "count, timeline"])
def test_empty_rows_that_may_be_stages_without_a_reward_are_asked_about(name):
    table = trial(missed=0.3)
    table["count"] = table["count"].mask(table["count"] == 0)
    assert said(odtr.check(ANALYSES[name], table), "empty-rows-unclear")
    settled = table[table.stays].fillna({"count": 0})
    assert not said(odtr.check(ANALYSES[name], settled), "empty-rows-unclear")
