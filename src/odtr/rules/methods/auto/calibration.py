"""Tame nuisance models that are overfitted, before a rule is learned from them.

In a small study an unpenalised model can predict worse than a constant, or give one patient the
weight of twenty. That noise would then choose the rule. So out-of-fold predictions whose
calibration slope is clearly under 1 are shrunk toward their mean by that slope, and censoring
weights are truncated. With sound models neither does much. Evaluation never sees this.
"""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.cohort import Cohort
from odtr.inference.scores import StageFit, plug_in_after
from odtr.rules.fits import Chain, stage_fits

_CLEAR = 3.0  # standard errors by which a slope must be under 1


@dataclass(frozen=True)
class Calibrated:
    """One stage."""

    fit: StageFit
    propensity: Array


def calibrated(cohort: Cohort, chain: Chain, m: int, training: Array) -> list[Calibrated]:
    """The chain's stages in imputation `m`. They are done from the last back, as each outcome
    regression is held against the next."""
    found: list[Calibrated] = []
    stages = list(
        enumerate(zip(chain, stage_fits(cohort, chain, m)), len(cohort.stages) - len(chain))
    )
    for t, (link, fit) in reversed(stages):
        rows = cohort.observed(t) & training
        target = plug_in_after(fit.final, [x.fit for x in found[:1]])[rows]
        predicted = pick(fit.q, fit.treatment)[rows]
        if (slope := _slope(predicted[:, None], target[:, None])) < 1:
            fit = replace(fit, q=target.mean() + slope * (fit.q - predicted.mean()))
        propensity = np.ones((cohort.n, 1))
        if link.g:
            fitted = link.propensities.probability[m]
            propensity = _propensity(cohort, t, fitted, training)
            shrunk = np.maximum(pick(propensity, fit.treatment), 1e-300)
            change = pick(fitted, fit.treatment) / shrunk
            if link.propensities.stay:
                stay = link.propensities.stay[m]
                change *= stay / _staying(cohort, t, stay, training)
            fit = replace(fit, weight=fit.weight * change)
            if fit.regime_probability is not None:
                policy = link.decisions.policies[t]
                fit = replace(
                    fit, regime_probability=policy.probability_of(fit.treatment, propensity)
                )
        found.insert(0, Calibrated(fit, propensity))
    return found


def _slope(predicted: Array, observed: Array) -> float:
    """Of the observed on the predicted, by patient and column; 1 unless it is clearly less."""
    if len(predicted) < 2:
        return 1.0
    x = predicted - predicted.mean(axis=0)
    y = observed - observed.mean(axis=0)
    if (spread := float((x**2).sum())) <= 0:
        return 1.0
    slope = float((x * y).sum()) / spread
    error = np.sqrt(((x * (y - slope * x)).sum(axis=1) ** 2).sum()) / spread
    return max(slope, 0.0) if slope + _CLEAR * error < 1 else 1.0


def _propensity(cohort: Cohort, t: int, fitted: Array, training: Array) -> Array:
    rows = cohort.decides(t) & training
    decides = cohort.decides(t)
    received = np.eye(fitted.shape[1])[cohort.treatment(t)[rows]]
    if cohort.stages[t].decision.randomised or (slope := _slope(fitted[rows], received)) == 1:
        return fitted
    shrunk = slope * fitted + (1 - slope) * np.maximum(received.mean(axis=0), 1e-6)
    return np.where(decides[:, None], shrunk, fitted)


def _staying(cohort: Cohort, t: int, fitted: Array, training: Array) -> Array:
    """The probability of staying observed. Its floor falls as the losses grow."""
    censorable = cohort.censorable(t)
    stayed = cohort.observed(t)[censorable & training] * 1.0
    if not stayed.any():
        return fitted
    slope = _slope(fitted[censorable & training, None], stayed[:, None])
    floor = min(stayed.mean() / 2, 1 / (1 + np.sqrt((1 - stayed).sum()) / 2))
    shrunk = slope * fitted + (1 - slope) * stayed.mean()
    return np.where(censorable, np.maximum(shrunk, floor), fitted)
