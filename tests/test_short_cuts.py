"""What the fits skip to save time, and that skipping it changes nothing that matters."""

import numpy as np
import pandas as pd
import pytest

from odtr.arrays import expit
from odtr.intake import Intake
from odtr.learners import mars
from odtr.learners.active_set import solve_quadratic
from odtr.learners.super_learner import SuperLearner
from odtr.nuisance.outcome_regression import repeats_next
from odtr.pipeline.duration import cpu_seconds
from odtr.pipeline.graph import Graph
from odtr.pipeline.runner import compute
from odtr.pipeline.task import in_order


@pytest.mark.parametrize("rows", [15, 200])
def test_the_active_set_solver_meets_the_optimality_conditions(rows):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(4, rows, 30))
    z[:, :, 1], z[:, :, 3] = z[:, :, 2], z[:, :, 4] - z[:, :, 5]
    gram = np.einsum("fij,fik->fjk", z, z) / rows
    linear = np.einsum("fij,fi->fj", z, z[:, :, :8].sum(axis=2) + rng.normal(size=(4, rows))) / rows
    limits = np.outer([0.02, 0.1, 0.5, 50], np.arange(30) > 0)
    start = rng.normal(size=(4, 30)) * (rng.uniform(size=(4, 30)) < 0.3)

    def gradient(beta):
        return linear - np.einsum("fjk,fk->fj", gram, beta)

    beta = solve_quadratic(gram, gradient(start), limits, start)
    assert (np.abs(gradient(beta)) <= limits + 1e-6).all()
    np.testing.assert_allclose((gradient(beta) - limits * np.sign(beta))[beta != 0], 0, atol=1e-6)


def mars_fits(monkeypatch, names, truth):
    """How often MARS is fitted, and the super learner's result."""
    rng, calls, fit = np.random.default_rng(1), [], mars.fit
    x = rng.normal(size=(1000, 15))
    y = rng.normal(truth(x))
    with monkeypatch.context() as patch:
        patch.setattr(mars, "fit", lambda part: calls.append(part) or fit(part))
        learner = SuperLearner([{"name": name} for name in names])
        found = learner.fit(x, y, np.ones(1000), np.arange(1000))
    return len(calls), found


def test_mars_gives_up_when_far_behind_but_only_in_a_stack(monkeypatch):
    def linear(x):
        return 0.3 * x.sum(axis=1)

    count, raced = mars_fits(monkeypatch, ["lasso", "mars", "stack"], linear)
    whole_count, whole = mars_fits(monkeypatch, ["lasso", "mars"], linear)
    assert count < whole_count == 5 and not raced.notes
    assert raced.losses["mars"] > raced.losses["lasso"]
    assert raced.losses["mars"] == pytest.approx(whole.losses["mars"], rel=0.2)


def test_mars_goes_on_where_it_finds_what_the_leader_missed(monkeypatch):
    def interaction(x):
        return x[:, 0] + np.maximum(x[:, 1], 0) * x[:, 2]

    count, raced = mars_fits(monkeypatch, ["lasso", "mars", "stack"], interaction)
    _, whole = mars_fits(monkeypatch, ["lasso", "mars"], interaction)
    assert count == 6 and raced.losses["mars"] == whole.losses["mars"] < whole.losses["lasso"]


def trial(n=20_000, stage=None, **keys):
    """Three stages. Those with x = 1 are likelier to have the event, and to drop out."""
    rng = np.random.default_rng(2)
    x, a = rng.integers(2, size=(2, n))
    event, last = rng.geometric(hazard(x, a)) - 1, rng.geometric(0.05 + 0.4 * x) - 1
    ids = np.repeat(np.arange(n), np.minimum(np.minimum(event, last), 2) + 1)
    frame = pd.DataFrame({"id": ids, "x": x[ids], "a": a[ids], "z": rng.normal(size=len(ids))})
    frame["t"] = frame.groupby("id").cumcount()
    frame["y"] = 1 * (frame["t"] == event[ids])
    glm = [{"name": "glm", "params": {"interactions": "all"}}]
    analysis = {
        "id": "id",
        "time": "t",
        "baseline": ["x"],
        "stages": [{"treatment": "a", "decisions": "first", "event": "y", **(stage or {})}],
        "goal": "minimize",
        "regimes": {"treated": 1},
        "rule": "none",
        "folds": 2,
        "learners": {"propensity": glm, "outcome": glm, "curves": glm},
    }
    return Graph(Intake.open(analysis | keys, frame=frame).check())


def hazard(x, a):
    return expit(-2 + 1.5 * x - 0.7 * a)


def repeated(graph):
    return [t for t in range(len(graph.outline.stages)) if repeats_next(graph.outline, t)]


@pytest.mark.parametrize("estimator", ["sdr", "aipw"])
def test_a_dropout_step_takes_the_next_q_for_those_who_leave_too(estimator):
    graph = trial(estimator=estimator)
    compute([graph.estimate()])
    cohort, fits = graph.checked.cohort, graph.regimes()["treated"]
    assert repeated(graph) == [1, 3]
    stays, held_out = 1 - hazard(cohort.variables["x"], cohort.treatment(0)), cohort.folds(0) == 0
    for t, left in ((1, 2), (3, 1)):
        rows, found = cohort.at_risk(t), fits.main[0][0][t].q.get()
        assert not found.fits and found.stage == t and (rows & ~cohort.observed(t)).any()
        np.testing.assert_allclose(
            found.out_of_fold[0][rows, 0], 1 - stays[rows] ** left, atol=0.07
        )
    rows, q = cohort.at_risk(1)[held_out], fits.curves[0][0].get().q[0][2][1]
    np.testing.assert_allclose(q[rows, 0], 1 - stays[held_out][rows], atol=0.07)


@pytest.mark.parametrize("stage", [{"covariates": ["z"]}, {"decisions": "every"}])
def test_a_dropout_step_is_fitted_before_a_new_covariate_or_a_decision(stage):
    graph = trial(500, stage)
    assert any(x.is_dropout for x in graph.outline.stages) and not repeated(graph)


def test_the_forecast_grows_with_the_patients_and_the_library():
    def seconds(graph):
        return cpu_seconds(in_order([graph.estimate()]), graph.checked.cohort, graph.size)

    light, default = seconds(trial(500)), seconds(trial(500, learners={}))
    assert light < default < seconds(trial(learners={}))
