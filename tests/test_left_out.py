"""Patients who are left out have no say in how the others' records are read."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, difference, light
from scipy.special import expit

import odtr

N = 3000


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def analysis(records, timeline, stages, **more):
    return light(
        id="id",
        goal="minimize",
        rule="none",
        regimes={"never": 0, "always": 1},
        folds=2,
        timeline=timeline,
        stages=stages,
        **more,
    ) | {"records": [{"data": records, "time": "day"}]}


def by_cohort_and_by_where(keys, patients):
    """The result for the new users, which must not depend on how they are chosen."""
    one, other = (odtr.fit(keys | {key: "new == 1"}, patients) for key in ("cohort", "where"))
    assert_same(one, other, ["estimates", "contrasts"])
    assert one.warnings == other.warnings
    return one


def new_and_prevalent_users(rng, early):
    """A useless drug is given for a high pressure. A share of its new users start a day early."""
    new, bp = rng.random(N) < 0.6, rng.normal(size=N)
    start = np.where(rng.random(N) < expit(bp - 1), -1.0 * (rng.random(N) < early), np.nan)
    patients = pd.DataFrame({"id": range(N), "new": 1 * new, "end": 30})
    patients["start"] = np.where(new, start, -10)
    patients["y"] = 2 * bp + rng.normal(size=N)
    labs = pd.concat(pd.DataFrame({"id": range(N), "day": x, "bp": bp + x}) for x in (0, 20))
    timeline = {"every": 30, "horizon": 30, "end": "end", "started": "start"}
    stage = {"covariates": ["bp"], "treatment": "drug"}
    return analysis(labs, timeline, stage, outcome="y"), patients


@pytest.mark.parametrize("early", [0, 0.1])
def test_prevalent_users_cost_the_new_ones_no_confounder(rng, early):
    result = by_cohort_and_by_where(*new_and_prevalent_users(rng, early))
    assert result.stages.bp.isna().mean() == pytest.approx(0.3 * early, abs=0.01)
    assert bool(result.warnings) == bool(early)
    assert abs(difference(result, "always").estimate) < 0.2  # unadjusted, it is 1.7


def test_a_confounder_that_many_lose_stops_the_verdict(rng):
    keys, patients = new_and_prevalent_users(rng, early=0.7)
    result = by_cohort_and_by_where(keys, patients)
    assert difference(result, "always").ci_low > 0
    assert "cannot say" in result.verdict


def test_a_score_that_only_the_cohort_has_is_unknown_where_it_lacks(rng):
    patients = pd.DataFrame({"id": range(N), "new": 1 * (np.arange(N) < N / 4), "end": 60})
    patients["a"] = rng.integers(0, 2, N)
    scores = pd.concat(patients.loc[patients.new == 1, ["id"]].assign(day=x) for x in (25, 55))
    scores = scores.assign(score=rng.normal(10, 1, len(scores))).sample(frac=0.8, random_state=1)
    timeline = {"every": 30, "horizon": 60, "end": "end"}
    keys = analysis(scores, timeline, {"treatment": "a", "reward": "score"})
    result = by_cohort_and_by_where(keys, patients)
    assert list(result.estimates.estimate) == pytest.approx([20, 20], abs=0.3)


def test_the_others_early_ends_are_no_warning_about_the_cohort(rng):
    new = np.arange(N) < N / 2
    patients = pd.DataFrame({"id": range(N), "new": 1 * new, "end": np.where(new, 30, 10)})
    patients["a"] = rng.integers(0, 2, N)
    scores = pd.DataFrame({"id": range(N), "day": patients.end, "y": rng.normal(size=N)})
    timeline = {"every": 30, "horizon": 30, "end": "end"}
    keys = analysis(scores, timeline, {"treatment": "a"}, outcome="y")
    assert not by_cohort_and_by_where(keys, patients).warnings
