"""A fact that the table holds reaches the models that it matters to, or the result says who is
missing. Each design has a known truth."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import assert_near, codes, difference, findings, light, row, said, verdict

import odtr
from odtr.arrays import expit
from odtr.learners import glm
from odtr.learners.base import Problem

LONG = {"id": "id", "time": "t", "goal": "minimize", "rule": "none", "cross_checks": []}
PLAIN = [{"name": "glm", "params": {"interactions": "none"}}]


def assert_no_effect(result, regime, largest_se=0.025):
    gap = difference(result, regime)
    std_error = (gap.ci_high - gap.ci_low) / 3.92
    assert std_error < largest_se and abs(gap.estimate) < 3 * std_error, gap


def remembered(what, stages, n, seed=1):
    """A useless drug is kept from those whose `what` value of a lab was high, and they fare badly.
    The lab itself soon forgets."""
    rng = np.random.default_rng(seed)
    lab, on, alive, rows, labs = rng.normal(size=n), np.zeros(n), np.ones(n, bool), [], []
    for t in range(stages):
        labs.append(lab)
        past = {"first": labs[0], "highest": np.max(labs, axis=0) - 1, "none": 0 * lab}[what]
        on = np.maximum(on, rng.random(n) < expit(-3 + 2.5 * (t == 0) + 0.4 * lab - 1.2 * past))
        died = rng.random(n) < expit(-3.8 + 0.3 * lab + past)
        rows.append(
            pd.DataFrame({"id": range(n), "t": t, "lab": lab, "on": on, "died": died})[alive]
        )
        alive &= ~died
        lab = 0.3 * lab + 0.95 * rng.normal(size=n)
    stage = {
        "covariates": ["lab"],
        "treatment": "on",
        "event": "died",
        "decisions": "until_started",
    }
    learners = {"propensity": PLAIN, "outcome": PLAIN, "inner_folds": 2}
    keys = {"stages": stage, "regimes": {"never": 0, "start": 1}, "learners": learners, "folds": 2}
    return light(**LONG, **keys), pd.concat(rows)


@pytest.mark.parametrize("what", ["first", "highest"])
@pytest.mark.parametrize("estimator", ["sdr", "markov"])
def test_pooled_models_remember_a_first_or_an_extreme_value(what, estimator):
    analysis, frame = remembered(what, 14, 8000)
    result = odtr.fit(analysis | {"estimator": estimator}, frame)
    assert_no_effect(result, "start")
    wanted = {"first": "lab[0]", "highest": "the highest lab so far"}[what]
    assert wanted in set(result.state.query("status != 'outside'").variable)


def test_a_window_of_history_keeps_the_confounders_that_it_would_drop():
    analysis, frame = remembered("first", 8, 8000)
    result = odtr.fit(analysis | {"history": 0}, frame)
    assert "lab[0]" in said(result, "older-values-kept")[0]["variables"]
    assert_no_effect(result, "start")
    sees = odtr.check(analysis | {"history": 0}, frame).models.set_index("model").sees
    assert "lab now and at every earlier stage" in sees["Treatment"]


def test_a_window_that_drops_nothing_of_use_stands():
    analysis, frame = remembered("none", 8, 8000)
    found = odtr.check(analysis | {"history": 0}, frame)
    assert not said(found, "older-values-kept")
    assert found.models.set_index("model").sees["Treatment"].endswith("lab now")


def dialysis(eagerness, seed=1, n=4000):
    """Kidney function falls, and dialysis starts with some chance in each month that it is low."""
    rng = np.random.default_rng(seed)
    egfr, on, alive, rows = rng.normal(30, 8, n), np.zeros(n), np.ones(n, bool), []
    for t in range(16):
        on = np.maximum(on, rng.random(n) < 0.02 + eagerness * (egfr < 22))
        died = rng.random(n) < expit(-4.5 + 0.12 * np.maximum(25 - egfr, 0) * (1 - on))
        rows.append(
            pd.DataFrame({"id": range(n), "t": t, "egfr": egfr, "on": on, "y": died})[alive]
        )
        alive &= ~died
        egfr = egfr - 0.3 + rng.normal(0, 0.7, n)
    stage = {"covariates": ["egfr"], "treatment": "on", "event": "y", "decisions": "until_started"}
    learners = {"propensity": ["lightgbm"], "outcome": PLAIN, "inner_folds": 2}
    keys = {"regimes": {"usual": "usual()", "never": 0}, "learners": learners, "folds": 2}
    return light(**LONG, stages=stage, **keys), pd.concat(rows)


@pytest.mark.parametrize("estimator", ["sdr", "markov"])
def test_a_slow_loss_of_positivity_is_named_with_who_is_missing(estimator):
    analysis, frame = dialysis(eagerness=0.4)
    result = odtr.fit(analysis | {"estimator": estimator}, frame)
    found = findings(result, "not-represented", "never")["shortfall"]
    assert found["group"]["condition"].startswith("egfr[0] ≤")
    represented = result.weights.set_index("regime").represented
    assert represented["never"] == found["represented"] < 0.9
    assert represented["usual"] == pytest.approx(1, abs=0.03)
    assert verdict(result, "never").against == {"usual": "unsure"}

    analysis, frame = dialysis(eagerness=0.03)
    result = odtr.fit(analysis | {"estimator": estimator}, frame)
    assert not said(result, "not-represented")


def sites(habits, n=3000, seed=1):
    """Treatment does nothing. With `habits`, the sites that treat most also have the best
    results."""
    rng = np.random.default_rng(seed)
    site, x = rng.integers(0, 3, n), rng.normal(size=n)
    a = rng.random(n) < expit(0.5 * x + habits * (site - 1))
    frame = pd.DataFrame({"site": site, "x": x, "a": a, "y": rng.normal(x + habits * site)})
    keys = {"baseline": ["x"], "stages": {"treatment": "a"}, "outcome": "y", "goal": "maximize"}
    return light(**keys, regimes={"no": 0, "yes": 1}, rule="none", folds="site"), frame


def test_models_that_fail_in_a_held_out_fold_stop_any_claim():
    analysis, frame = sites(habits=1)
    result = odtr.fit(analysis, frame)
    assert difference(result, "yes").ci_low > 0
    assert said(result, "models-fail-in-held-out-fold", column="site")
    assert not verdict(result, "yes").beats
    mended = odtr.fit(analysis | {"folds": 3, "baseline": ["x", "site"]}, frame)
    assert_no_effect(mended, "yes", largest_se=0.05)
    assert not codes(odtr.fit(*sites(habits=0)), "warning")


def logistic_problem(n, columns, intercept, seed=1):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, columns))
    y = (rng.random(n) < expit(intercept + 0.5 * x[:, 0])) * 1.0
    return Problem(x, y, np.ones(n), np.arange(n) % 5, bounded=True), rng


def test_a_glm_that_separates_is_steadied():
    problem, rng = logistic_problem(150, 40, intercept=3)
    candidate = glm.cross_fit(problem)
    assert [x.code for x in candidate.notes] == ["glm-separated"]
    assert candidate.refit().predict(rng.normal(size=(2000, 40))).min() > 0.3


def test_a_glm_that_converges_solves_the_likelihood_equations():
    problem, _ = logistic_problem(600, 5, intercept=1)
    candidate = glm.cross_fit(problem)
    residuals = problem.y - candidate.refit().predict(problem.x)
    assert not candidate.notes and np.abs(residuals @ problem.x).max() < 1e-3


def few_losses(columns):
    rng, n = np.random.default_rng(1), 250
    labs = [f"lab{k}" for k in range(columns)]
    died, lost = rng.geometric(0.08, n) - 1, rng.geometric(0.04, n) - 1
    people = pd.DataFrame({"id": range(n), "a": rng.integers(0, 2, n)})
    frame = pd.concat(
        people.assign(t=t, lost=lost == t, y=np.where(lost == t, np.nan, died == t)).assign(
            **dict(zip(labs, rng.normal(size=(columns, n))))
        )[np.minimum(died, lost) >= t]
        for t in range(6)
    )
    stage = {"covariates": labs, "treatment": "a", "event": "y", "censored": "lost"}
    stage |= {"decisions": "first"}
    return light(**LONG, stages=stage, regimes={"usual": "usual()"}), frame


def test_few_losses_and_many_columns_give_no_wild_weights():
    result = odtr.fit(*few_losses(columns=30))
    assert_near(result, "usual", 1 - 0.92**6, 0.045)
    assert said(result, "glm-separated") and result.weights.largest_weight[0] < 10


def test_wild_weights_from_a_glm_that_converges_are_blamed_on_it():
    analysis, frame = few_losses(columns=6)
    assert said(odtr.fit(analysis, frame), "weights-from-overfitted-learner", learners=["glm"])
    analysis["learners"]["propensity"] = ["lasso"]
    mended = odtr.fit(analysis, frame)
    assert_near(mended, "usual", 1 - 0.92**6, 0.045)
    assert not codes(mended, "warning")


@pytest.mark.parametrize("shared", [False, True])
def test_a_tree_falls_back_on_the_next_best_treatment(shared, tmp_path):
    rng, n = np.random.default_rng(1), 1500
    a, kidney = rng.integers(0, 3, n), rng.random(n) < 0.4
    frame = pd.DataFrame({"x": rng.normal(size=n), "kidney": kidney * 1, "a": a})
    frame["y"] = rng.normal(np.array([0, 2, 3])[a])
    rule = {"method": "tree", "depth": 1, "forbid": {2: "kidney == 1"}, "shared": shared}
    stage = {"treatment": "a", "tailoring": ["x"]}
    keys = {"baseline": ["x", "kidney"], "stages": stage, "outcome": "y", "goal": "maximize"}
    result = odtr.fit(light(**keys, rule=rule), frame)
    assert row(result).estimate == pytest.approx(0.6 * 3 + 0.4 * 2, abs=0.15)
    result.rule.save(tmp_path / "rule.json")
    assert json.loads((tmp_path / "rule.json").read_text())["format_version"] == 4
    loaded = odtr.load_rule(tmp_path / "rule.json")
    advised = loaded.recommend(frame[["x", "kidney"]]).treatment
    assert (advised[kidney] == 1).all() and (advised[~kidney] == 2).mean() > 0.95
    words = str(loaded.describe())
    assert words.index("a = 1", words.index("first that is left")) < words.rindex("a = 0")


def test_treatment_that_follows_the_last_stages_reward_is_not_blamed_for_it():
    """Anyone who had a flare is likelier to be treated, and to have more. Treatment is useless."""
    rng, n, rows = np.random.default_rng(1), 4000, []
    flares, drug = rng.poisson(1, n), 0
    for t in range(7):
        drug = 1 * (rng.random(n) < np.where(flares > 0, 0.75, 0.25)) if t == 6 else 0
        flares = rng.poisson(np.where(flares > 0, 2, 0.25))
        rows.append(pd.DataFrame({"id": range(n), "t": t, "drug": drug, "flares": flares}))
    stages = {"treatment": "drug", "reward": "flares", "decisions": [6]}
    learners = {"propensity": "lightgbm", "outcome": "lightgbm", "inner_folds": 2}
    analysis = {"id": "id", "time": "t", "stages": stages, "goal": "minimize", "folds": 2}
    analysis |= {"regimes": {"never": 0, "always": 1}, "rule": "none", "learners": learners}
    found = odtr.fit(analysis, pd.concat(rows)).contrasts.iloc[0]
    assert abs(found.estimate) < 0.75 * (found.ci_high - found.ci_low) < 0.2


@pytest.mark.parametrize(("treated", "is_short"), [(170, False), (120, True)])
def test_a_trials_uneven_arms_are_chance_unless_its_probabilities_are_wrong(treated, is_short):
    frame = pd.DataFrame({"a": 1 * (np.arange(400) < treated)})
    frame["y"] = np.random.default_rng(1).normal(frame.a)
    stage = {"treatment": "a", "probabilities": {1: 0.5}}
    keys = {"stages": [stage], "outcome": "y", "goal": "maximize", "regimes": {"always": 1}}
    result = odtr.fit(light(**keys, rule="none"), frame)
    assert bool(said(result, "not-represented")) == is_short
