"""g_t, the probability of each treatment, and c_t, the probability of staying observed."""

from dataclasses import replace

import numpy as np

from odtr.arrays import Array
from odtr.learners.super_learner import SuperFit, SuperLearner
from odtr.nuisance.risk_set import Sample

FLOOR = 1e-6  # only keeps weights finite; the cap on their products is what bounds them


def fit_propensity(sample: Sample, learner: SuperLearner) -> tuple[Array, list[SuperFit]]:
    """A column per treatment. With three or more, each is fitted against the rest."""
    stage, cohort, fits = sample.stage, sample.cohort, []
    fitted = sample.decides & sample.training
    if stage.decision.randomised:
        probability = cohort.known_probability(sample.t)
    elif stage.arms == 1 or not fitted.any():
        probability = np.full((cohort.n, stage.arms), 1 / stage.arms)
    else:
        x = sample.history(fitted)
        others = sample.decides & ~fitted
        arms = range(stage.arms) if stage.arms > 2 else [1]
        fits = [sample.fit(learner, x, sample.treatment == arm, fitted) for arm in arms]
        probability = combine(
            [sample.predict(fit, x, fitted, others, with_treatment=False) for fit in fits]
        )
    probability[~sample.decides] = np.eye(stage.arms)[0]
    return probability, fits


def combine(predictions: list[Array]) -> Array:
    """Probabilities that sum to 1, from the models of `fit_propensity`."""
    columns = predictions if len(predictions) > 1 else [1 - predictions[0], predictions[0]]
    probability = np.clip(np.column_stack(columns), FLOOR, 1)
    return probability / probability.sum(axis=1, keepdims=True)


def fit_censoring(sample: Sample, learner: SuperLearner) -> tuple[Array, list[SuperFit]]:
    censorable = sample.cohort.censorable(sample.t)
    observed = sample.cohort.observed(sample.t)
    fitted = censorable & sample.training
    if not sample.stage.leaving.censoring or not fitted.any():
        return np.ones(sample.cohort.n), []
    if sample.stage.leaving.before_loss:
        sample = replace(sample, besides=tuple(sample.stage.leaving.before_loss))
    x = sample.history(fitted, with_treatment=True)
    fit = sample.fit(learner, x, observed, fitted, sample.treatment_width)
    stay = sample.predict(fit, x, fitted, censorable & ~fitted, with_treatment=True)
    stay[sample.at_risk & ~censorable] = 1
    return np.clip(stay, FLOOR, 1), [fit]
