"""Estimators and intervals against plainly written versions."""

import numpy as np
import pandas as pd
import pytest
from helpers import findings, light, row, said, trial
from scipy import optimize, stats
from sklearn.isotonic import isotonic_regression

import odtr
from odtr.arrays import expit, logit
from odtr.estimators.risk_curves import isotonic
from odtr.estimators.tmle import targeted_scores
from odtr.inference.intervals import Estimate, e_value, pool
from odtr.inference.scores import StageFit, regime_scores


@pytest.fixture
def study():
    """Known probabilities, the mean as Q, and given folds: every score can be written down."""
    rng, n = np.random.default_rng(1), 400
    d = pd.DataFrame(
        {"a": rng.uniform(size=n) < 0.4, "fold": np.arange(n) % 4, "site": np.arange(n) % 20}
    )
    d = d.assign(y=1.0 * (rng.uniform(size=n) < 0.3 + 0.3 * d.a), w=rng.uniform(1, 4, n))
    stages = [{"treatment": "a", "probabilities": {1: 0.4}}]
    analysis = light(
        stages=stages, outcome="y", goal="maximize", folds="fold", regimes={"no": 0, "yes": 1}
    )
    return analysis | {"learners": {"outcome": ["mean"]}}, d


def scores(d, arm, q):
    return q + (d.a == arm) / (0.4 if arm else 0.6) * (d.y - q)


def test_weighted_clustered_estimates_and_contrasts(study):
    analysis, d = study
    result = odtr.fit(analysis | {"weights": "w", "cluster": "site", "confidence": 0.9}, d)
    q = d.fold.map({k: np.average(d.y[d.fold != k], weights=d.w[d.fold != k]) for k in range(4)})
    z = [scores(d, arm, q) for arm in (0, 1)]
    means = [np.average(x, weights=d.w) for x in z]

    def half_width(influence):
        totals = (influence * d.w).groupby(d.site).sum() / d.w.sum()
        return stats.t.ppf(0.95, 19) * np.sqrt(20 / 19 * (totals**2).sum())

    assert row(result, "yes").ci_high == pytest.approx(means[1] + half_width(z[1] - means[1]))
    difference, ratio = result.contrasts.query("regime == 'yes'").itertuples()
    gap = means[1] - means[0]
    assert difference.ci_low == pytest.approx(gap - half_width(z[1] - z[0] - gap))
    assert ratio.ci_low == pytest.approx(
        means[1] / means[0] / np.exp(half_width(z[1] / means[1] - z[0] / means[0]))
    )


def test_weighting_and_g_computation(study):
    analysis, d = study
    found = odtr.fit(analysis | {"cross_checks": ["ipw", "gcomp"]}, d).estimators.query(
        "regime == 'yes'"
    )
    found = found.set_index("estimator")
    assert found.estimate["ipw"] == pytest.approx(d.y[d.a].mean())
    assert found.estimate["gcomp"] == pytest.approx(d.y.mean())
    assert np.isnan(found.std_error["gcomp"])


def test_online_estimator_scores_each_fold_from_the_earlier_ones(study):
    analysis, d = study
    found = row(odtr.fit(analysis | {"estimator": "online"}, d), "yes")
    values, weights = [], []
    for k in (2, 3):
        past = d[d.fold < k]
        values += list(scores(d[d.fold == k], 1, past.y.mean()))
        weights += [1 / scores(past, 1, past.y.mean()).std()] * 100
    # Its spread comes from out-of-fold means, so the weights agree only closely.
    assert found.estimate == pytest.approx(np.average(values, weights=weights), abs=5e-4)
    assert found.std_error == pytest.approx(np.sqrt(200) / sum(weights), rel=0.1)


def test_rubins_rules_and_the_spread_between_splits():
    runs = [
        Estimate(value, np.array([s, -s]) / 2) for value, s in ((1.0, 0.2), (1.3, 0.3), (0.8, 0.1))
    ]
    within, between = np.mean([0.04, 0.09, 0.01]), np.var([1.0, 1.3, 0.8], ddof=1)
    imputed = pool([[run] for run in runs])
    assert imputed.std_error**2 == pytest.approx(within + 4 / 3 * between)
    assert imputed.degrees == pytest.approx(2 * (1 + within / (4 / 3 * between)) ** 2)
    assert pool([runs]).std_error ** 2 == pytest.approx(within + between * 2 / 3)


def test_repeats_use_new_splits():
    analysis, d = trial("tailoring", 300)
    one, three = (row(odtr.fit(analysis | {"repeats": r}, d)) for r in (1, 3))
    assert 0 < abs(one.estimate - three.estimate) < 2 * one.std_error


def test_tmle_equals_sequential_tilting_and_stays_in_range():
    rng, n = np.random.default_rng(2), 200
    a, g = rng.integers(0, 2, (2, n)), rng.uniform(0.05, 0.3, (2, n))
    q, y = rng.uniform(0.1, 0.5, (2, n, 2)), 1.0 * (rng.uniform(size=n) < 0.9)
    stages = [
        StageFit(a[t], 1 / g[t], q[t], y if t else y * np.nan, np.ones(n, int)) for t in (0, 1)
    ]
    target = y
    for t in (1, 0):
        weight, offset = np.prod(a[: t + 1] / g[: t + 1], axis=0), logit(q[t, :, 1])
        shift = optimize.brentq(
            lambda e, w, o, y: w @ (y - expit(o + e)), -9, 9, (weight, offset, target)
        )
        target = expit(offset + shift)
    estimate, influence = targeted_scores(stages, np.ones(n), np.inf, 0, 1)
    assert estimate == pytest.approx(target.mean()) == pytest.approx(influence.mean())
    assert estimate < 1 < regime_scores(stages, np.inf).mean()


def test_isotonic_and_e_values():
    values = np.random.default_rng(3).normal(np.arange(12), 3)
    np.testing.assert_allclose(isotonic(values), isotonic_regression(values))
    assert (
        e_value(3.9) == pytest.approx(7.26, abs=0.005) == pytest.approx(e_value(1 / 3.9), abs=0.005)
    )


def test_the_user_is_told_of_a_zero_blip_and_only_then():
    def told(design):
        return said(odtr.fit(*trial(design, 3000)), "advice-is-close-call")

    assert told("zero_blip") and not told("linear")


def test_an_estimate_outside_the_range_is_kept_and_flagged(study):
    analysis, d = study
    analysis["stages"][0]["probabilities"] = {1: 0.05}
    result = odtr.fit(analysis | {"weight_cap": "none"}, d)
    found = row(result, "yes")
    assert "outside-outcome-range" in findings(result, "fragile-estimate", "yes")
    assert found.estimate > 1 and found.warning and found.warning in " ".join(result.warnings)
    capped = odtr.fit(analysis | {"weight_cap": 2}, d)
    assert row(capped, "yes").estimate < 1
    assert capped.weights.set_index("regime").capped_patients["yes"] == d.a.sum()


def test_close_calls_widen_the_interval_by_the_jackknife_variance(study):
    analysis, d = study
    d["y"] = np.random.default_rng(5).normal(size=len(d))
    result = odtr.fit(analysis | {"learners": {"outcome": ["mean"], "blip": ["mean"]}}, d)
    blip = result.recommendations.blip
    q = d.fold.map({k: d.y[d.fold != k].mean() for k in range(4)})
    z0, z1 = scores(d, 0, q), scores(d, 1, q)
    by_fold = blip.groupby(d.fold).first()
    p = stats.norm.cdf(by_fold.mean() / np.sqrt(3 * by_fold.var(ddof=0)))
    plain, extra = z1.where(blip > 0, z0).var(), p * (1 - p) * (z1 - z0).var()
    assert extra > 0.01 * plain
    assert row(result).std_error == pytest.approx(np.sqrt((plain + extra) / len(d)))
