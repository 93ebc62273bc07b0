"""Estimates against known truths."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, light, row, to_long, trial

import odtr
from odtr.arrays import expit
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.trial import simulate, true_value

FLEXIBLE = {
    "propensity": ["lasso", "mars", "lightgbm"],
    "outcome": ["lasso", "mars", "lightgbm"],
    "blip": ["lasso"],
}


def always(arm):
    return lambda stage, columns, best: np.full(len(best), arm)


def agreement(result, stage, best):
    return np.mean(result.recommendations.query("stage == @stage").treatment.to_numpy() == best)


def test_papers_simulation():
    analysis, d = trial("paper", 8000, learners=FLEXIBLE)
    result = odtr.fit(analysis, d)
    assert_near(result, "learned", 2.24667, 0.04)
    assert agreement(result, 1, -0.4 - 8 * d.w1 - 2 * d.w2 > 0) > 0.98
    untreated = result.rule.recommend(d[d.a1 == 0]).query("stage == 2")  # where the effect is -0.1
    assert untreated.treatment.mean() < 0.15


def test_tailoring_at_both_stages():
    analysis, d = trial("tailoring", 6000, learners=FLEXIBLE)
    result = odtr.fit(analysis, d)
    assert_near(result, "learned", 1.44906, 0.05)
    assert agreement(result, 2, d.x2 > 0) > 0.95
    assert agreement(result, 1, d.x1 + 0.67 + 0.16 * d.l1 > 0) > 0.95


@pytest.mark.parametrize("wrong", [["outcome"], ["propensity"], ["outcome", "propensity"]])
def test_double_robustness(wrong):
    def design(t):
        x1 = t.covariate("x1", t.rng.uniform(-2, 2, t.n))
        a1 = t.treat("a1", expit(0.7 * x1), x1 > 0)
        x2 = t.covariate("x2", t.rng.uniform(-2, 2, t.n))
        a2 = t.treat("a2", expit(0.7 * x2), x2 > 0)
        t.outcome(x1 + x2 + a1 * x1 + a2 * x2)

    right = {"outcome": [{"name": "glm", "params": {"interactions": "all"}}]}
    analysis, d = trial(design, 30_000, learners=right | dict.fromkeys(wrong, ["mean"]))
    result = odtr.fit(analysis, d)
    if len(wrong) == 2:  # the design does tell a wrong estimator from a right one
        assert abs(row(result).estimate - 1) > 0.3
        return
    assert_near(result, "learned", 1.0, 0.04)
    for stage, x in ((1, d.x1), (2, d.x2)):
        assert agreement(result, stage, x > 0) > 0.95
        blips = result.recommendations.query("stage == @stage").blip
        assert np.polyfit(x, blips, 1)[0] == pytest.approx(1, abs=0.1)


def test_minimizing_mirrors_maximizing():
    analysis, d = trial("tailoring", 500)
    up, down = odtr.fit(analysis, d), odtr.fit(analysis | {"goal": "minimize"}, d.assign(y=-d.y))
    assert row(down).estimate == pytest.approx(-row(up).estimate)
    assert list(down.recommendations.treatment) == list(up.recommendations.treatment)
    np.testing.assert_allclose(down.recommendations.blip, -up.recommendations.blip, atol=1e-7)


def test_tailoring_variables_limit_the_rule():
    analysis, d = trial("linear", 4000)
    analysis["stages"][0]["tailoring"] = ["x2"]
    result = odtr.fit(analysis, d)
    assert (result.rule.recommend(d[["x2"]]).treatment == (0.2 - 0.6 * d.x2 > 0)).mean() > 0.95


def test_informative_censoring_is_corrected_where_complete_cases_are_biased():
    def design(t):
        a1 = t.treat("a1", 0.5, 1)
        side_effects = t.covariate("side_effects", t.rng.normal(a1))
        t.treat("a2", 0.5, 0)
        t.lose("c2", expit(side_effects - 1))
        t.outcome(2 * a1 - side_effects)

    analysis, d = trial(design, 8000, regimes={"early": [1, 0]})
    assert_near(odtr.fit(analysis, d), "early", 1.0, 0.06)
    assert row(odtr.fit(analysis, d.dropna()), "early").ci_low > 1.25


def test_events_with_censoring_and_their_risk_curve():
    analysis, d = trial("censored_events", 20_000, regimes={"never": 0}, risk_curves=True)
    result, truth = odtr.fit(analysis, d), true_value(DESIGNS["censored_events"], always(0))
    assert_near(result, "never", truth, 0.015)
    assert_near(result, "learned", true_value(DESIGNS["censored_events"]), 0.015)
    world = simulate(_no_loss, 400_000, 2, always(0)).frame
    curve = result.risk_curves.query("regime == 'never'")
    risks = world[["y1", "y2", "y3"]].mean().to_numpy()
    assert (np.abs(curve.estimate - risks) < 3 * curve.std_error).all()
    assert ((curve.band_high - curve.estimate) / curve.std_error).between(2.0, 2.4).all()


def _no_loss(t):
    t.lose = lambda *_: None
    DESIGNS["censored_events"](t)


def test_long_rows_that_stop_without_an_event_are_known_survivors():
    """Censoring them a stage too early would drop only survivors, and give 0.29 for 0.2."""
    rng, n = np.random.default_rng(1), 10_000
    d = pd.DataFrame({"id": range(n), "y1": rng.uniform(size=n) < 0.2, "y2": 0})
    d = d.assign(a1=rng.integers(0, 2, n), a2=rng.integers(0, 2, n)).astype(int)
    long = to_long(d, ["a", "y"], 2)
    long = long[(long.t == 1) | (rng.uniform(size=len(long)) < 0.6)]
    stages = {"treatment": "a", "event": "y"}
    result = odtr.fit(
        light(id="id", time="t", stages=stages, goal="minimize", regimes={"never": 0}), long
    )
    assert_near(result, "never", 0.2, 0.01)


def test_long_rows_that_stop_before_a_final_outcome():
    rng, n = np.random.default_rng(6), 6000
    x, a = rng.normal(size=n), rng.integers(0, 2, (2, n))
    first = pd.DataFrame({"id": range(n), "t": 0, "x": x, "a": a[0]})
    last = first.assign(t=1, x=rng.normal(size=n), a=a[1], y=rng.normal(x + a[0]))
    d = pd.concat([first, last[rng.uniform(size=n) < expit(1 + x)]])
    stages = {"covariates": ["x"], "treatment": "a"}
    analysis = light(
        id="id", time="t", stages=stages, outcome="y", goal="maximize", regimes={"never": 0}
    )
    assert_near(odtr.fit(analysis, d), "never", 0, 0.05)


def test_competing_events_count_as_no_event():
    rng, n = np.random.default_rng(2), 10_000
    d = pd.DataFrame({"a": rng.integers(0, 2, n)})
    for t in (1, 2):
        u = rng.uniform(size=n)
        d[f"d{t}"], d[f"y{t}"] = u < 0.3, u > 0.8 - 0.1 * d.a
    d.loc[d.y1, "y2"] = True
    stages = [
        {"treatment": "a", "competing": "d1", "event": "y1"},
        {"competing": "d2", "event": "y2"},
    ]
    result = odtr.fit(light(stages=stages, goal="minimize", regimes={"no": 0, "yes": 1}), d)
    assert_near(result, "no", 0.2 + 0.5 * 0.2, 0.01)
    assert_near(result, "yes", 0.3 + 0.4 * 0.3, 0.01)


def test_a_smart_that_rerandomises_only_non_responders():
    rng, n = np.random.default_rng(3), 8000
    a1 = rng.choice(["drug", "talk"], n)
    r = rng.uniform(size=n) < np.where(a1 == "drug", 0.6, 0.3)
    a2 = np.where(r, None, rng.choice(["add", "switch"], n, p=[0.3, 0.7]))
    d = pd.DataFrame({"a1": a1, "r": r, "a2": a2, "y": rng.normal(2.0 * r + (a2 == "add"))})
    stages = [
        {"treatment": "a1", "probabilities": {"drug": 0.5}},
        {
            "covariates": ["r"],
            "treatment": "a2",
            "eligible": "r == 0",
            "probabilities": {"add": 0.3},
        },
    ]
    analysis = light(
        stages=stages, outcome="y", goal="maximize", regimes={"ts": ["talk", "switch"]}
    )
    result = odtr.fit(analysis | {"learners": {"outcome": ["mean"], "blip": ["glm"]}}, d)
    assert_near(result, "ts", 0.6, 0.05)
    assert_near(result, "learned", 0.6 * 2 + 0.4, 0.05)
    assert (result.recommendations.stage == 2).sum() == (~r).sum()
    assert "propensity" not in set(result.learners.model)


def test_each_step_sets_only_its_own_treatment():
    def design(t):
        x = t.covariate("x", t.rng.normal(size=t.n))
        a1 = t.treat("a1", expit(x), 1)
        t.treat("a2", expit(2 * a1 - 1), 0)
        t.outcome(x + 2 * a1)

    result = odtr.fit(*trial(design, 5000, regimes={"early": [1, 0], "late": [0, 1]}))
    assert_near(result, "early", 2, 0.07)
    assert_near(result, "late", 0, 0.07)


def test_survey_weights_give_the_populations_value_and_rule():
    rng, n = np.random.default_rng(4), 6000
    rare, a = rng.uniform(size=n) < 0.7, rng.integers(0, 2, n)  # oversampled: 10% of the population
    d = pd.DataFrame(
        {"a": a, "y": rng.normal(a * np.where(rare, -1, 1)), "w": np.where(rare, 1 / 7, 3)}
    )
    analysis = light(stages=[{"treatment": "a"}], outcome="y", goal="maximize", weights="w")
    result = odtr.fit(analysis, d)
    assert_near(result, "learned", 0.8, 0.05)
    assert set(result.recommendations.treatment) == {1}
    assert set(odtr.fit(analysis | {"weights": None}, d).recommendations.treatment) == {0}


def test_copies_in_one_cluster_add_no_information():
    analysis, d = trial("linear", 600, regimes={"never": 0, "always": 1}, cluster="site", id=None)
    once = odtr.fit(analysis, d.assign(site=d.id))
    four = odtr.fit(analysis, pd.concat([d.assign(site=d.id)] * 4))
    for table in ("estimates", "contrasts"):
        np.testing.assert_allclose(
            getattr(four, table).ci_low, getattr(once, table).ci_low, rtol=1e-5
        )


def test_imputation_removes_the_confounding_that_filling_in_leaves():
    rng, n = np.random.default_rng(5), 6000
    x = rng.normal(size=n)
    a = rng.uniform(size=n) < expit(x)
    d = pd.DataFrame(
        {"x": np.where(rng.uniform(size=n) < 0.4, np.nan, x), "a": a, "y": rng.normal(2 * x + a)}
    )
    d["kind"] = rng.choice(np.array(["p", "q", "r", None]), n)
    analysis = light(
        baseline=["x", "kind"], stages=[{"treatment": "a"}], outcome="y", goal="maximize"
    )
    analysis["regimes"] = {"never": 0}
    filled, imputed = (
        odtr.fit(analysis | keys, d).contrasts.iloc[0] for keys in ({}, {"imputations": 5})
    )
    assert filled.ci_low > 1.4
    assert abs(imputed.estimate - 1) < 0.15 and imputed.ci_high - imputed.ci_low < 0.4
