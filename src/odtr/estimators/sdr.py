"""The sequentially doubly robust estimator (Díaz, Williams, Hoffman and Schenck, 2023), as in
lmtp's `lmtp_sdr`.

From the last stage back, Q_t is the regression of the next stage's score Z_{t+1} on history and
treatment, and

    Z_t = Q_t(H_t, d_t) + r_t C_t / c_t (Z_{t+1} − Q_t(H_t, A_t))

A regime's value is the mean of the cross-fitted Z_1. It is consistent if at each stage either Q_t
or the weights are. `scores` computes Z, and the step `pipeline.steps.sdr` fits Q_t.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from odtr.estimators.base import Estimator
from odtr.estimators.evidence import CrossFit, Evidence
from odtr.inference.intervals import Estimate, Runs
from odtr.inference.scores import value_scores
from odtr.positivity.followers import Following
from odtr.rules.fits import CurveFits


def mean_score(evidence: Evidence, fit: CrossFit) -> Estimate:
    estimate = evidence.mean(value_scores(fit.stages, fit.cap))
    return evidence.with_full_error(estimate, fit)


def estimate(evidence: Evidence, regime: str) -> Runs:
    return evidence.nested([mean_score(evidence, x) for x in evidence.cross_fits(regime, "sdr")])


def at_caps(evidence: Evidence, regime: str, caps: list[float]) -> list[Runs]:
    """With the weights truncated at other caps, and the outcome regressions left as they are."""
    found = []
    for fit in evidence.cross_fits(regime):
        # A cap above the largest product of weights does nothing.
        with np.errstate(over="ignore"):
            largest = float(np.prod([np.maximum(x.weight, 1) for x in fit.stages], axis=0).max())
        largest *= max(1.0 if x.marginal is None else x.marginal.max() for x in fit.stages)
        binding = [min(cap, largest) for cap in caps]
        by_cap = {cap: mean_score(evidence, replace(fit, cap=cap)) for cap in set(binding)}
        found.append([by_cap[cap] for cap in binding])
    return list(map(evidence.nested, zip(*found)))


def at_horizons(evidence: Evidence, regime: str) -> list[Runs]:
    """The risk by the end of each stage with events, but for the last."""
    cohort, found = evidence.cohort, []
    for fit in evidence.cross_fits(regime):
        curves = [x.get() for x in evidence.fits[regime].curves[fit.repeat]]
        if curves[0].scores:
            found.append(list(_from_scores(evidence, fit, curves)))
            continue
        folds = [x.q[fit.imputation] for x in curves]
        order = np.argsort(np.argsort(cohort.folds(fit.repeat), kind="stable"))
        estimates = []
        for horizon in cohort.outline.horizons[:-1]:
            q = (np.concatenate(x)[order] for x in zip(*(fold[horizon] for fold in folds)))
            shorter = [replace(stage, q=values) for stage, values in zip(fit.stages, q)]
            shorter[-1] = replace(shorter[-1], final=np.nan_to_num(shorter[-1].final))
            estimates.append(mean_score(evidence, replace(fit, stages=shorter)))
        found.append(estimates)
    return list(map(evidence.nested, zip(*found)))


def _from_scores(evidence: Evidence, fit: CrossFit, curves: list[CurveFits]) -> Iterator[Estimate]:
    """Pooled fits give each horizon's scores. What the rule's close calls add to
    the error is taken to be the same share of it as at the end."""
    last = mean_score(evidence, fit)
    least = evidence.implied_variances(fit)
    plain = last.variance - last.instability
    floor = least[-1] + evidence.mean(fit.stages[0].value).variance
    share = max(last.variance - max(plain, floor), 0) / max(plain, 1e-300)
    settled = np.zeros(evidence.cohort.n)
    weights = Following(fit.stages, evidence.weights, fit.cap).products
    for t, (stage, weight) in enumerate(zip(fit.stages, weights)):
        if t in curves[0].scores:
            estimate = evidence.mean(evidence.stitch((x.scores[t] for x in curves), fit.repeat))
            estimate = replace(
                estimate,
                instability=share * estimate.variance + max(least[t] - estimate.variance, 0),
                learned=last.learned,
            )
            yield evidence.for_small_samples(estimate, settled + weight)
        settled += weight * ~np.isnan(stage.final)


ESTIMATOR = Estimator("SDR", "the sequentially doubly robust estimator", estimate, target="score")
