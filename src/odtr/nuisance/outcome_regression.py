"""Q_t, the regression of a stage's target on history and treatment."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Outline
from odtr.errors import InputError
from odtr.learners.super_learner import SuperFit, SuperLearner
from odtr.messages.fitting import empty_training_set
from odtr.nuisance.risk_set import Sample


@dataclass(frozen=True)
class OutcomeFit:
    out_of_fold: Array  # a column per treatment; no prediction saw its own row
    fitted: Array  # from the model of all training rows, and not clipped
    bounds: tuple[float, float]  # the outcome's range in the training rows
    fit: SuperFit | None  # None if nobody is at risk


def fit_outcome(sample: Sample, target: Array, learner: SuperLearner) -> OutcomeFit:
    rows = sample.cohort.observed(sample.t) & sample.training
    others = _asked_for(sample) & ~rows
    low, high = training_range(sample)
    out_of_fold, fitted = np.zeros((2, sample.cohort.n, sample.options))
    if not rows.any():
        if sample.at_risk.any():  # the checks refuse this beforehand
            raise InputError(empty_training_set(sample.stage.title))
        return OutcomeFit(fitted, fitted, (low, high), None)
    x, rest = sample.history(rows, with_treatment=True), sample.history(others, with_treatment=True)
    fit = sample.fit(learner, x, target, rows, sample.treatment_width)
    for arm in range(sample.options):
        sample.set_treatment(x, rows, arm)
        sample.set_treatment(rest, others, arm)
        out_of_fold[rows, arm], fitted[rows, arm] = fit.out_of_fold(x), fit.model.predict(x)
        if others.any():
            out_of_fold[others, arm] = fitted[others, arm] = fit.model.predict(rest)
    return OutcomeFit(np.clip(out_of_fold, low, high), fitted, (low, high), fit)


def repeats_next(outline: Outline, t: int) -> bool:
    """Whether Q_t is Q_{t+1}, and so needs no fit: the step only censors, and the next has the same
    history and no treatment. Those who stay stand for those who leave in both."""
    if not outline.stages[t].is_dropout or t in outline.endings or t + 1 == len(outline.stages):
        return False
    stage, following = outline.stages[t : t + 2]
    return not following.treatment and set(stage.history) == set(following.history)


def _asked_for(sample: Sample) -> Array:
    """Those at risk here, or at an earlier step that takes this Q as its own."""
    t = sample.t
    while t and repeats_next(sample.cohort.outline, t - 1):
        t -= 1
    return sample.cohort.at_risk(t)


def training_range(sample: Sample) -> tuple[float, float]:
    if sample.cohort.outline.outcome_kind == "event":
        return 0.0, 1.0
    finals = (sample.cohort.final(t)[sample.training] for t in sample.cohort.outline.endings)
    outcomes = np.concatenate([np.empty(0), *(final[~np.isnan(final)] for final in finals)])
    return (float(outcomes.min()), float(outcomes.max())) if len(outcomes) else (0.0, 0.0)
