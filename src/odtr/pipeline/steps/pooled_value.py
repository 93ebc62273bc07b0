"""One regime's outcome regressions, marginal weights and risk curve, from the pooled models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from odtr.data.design.cohort import Cohort
from odtr.estimators.pooled_regime import PooledRegime
from odtr.inference.scores import regime_products
from odtr.nuisance.pooled.history import History
from odtr.nuisance.pooled.marginal_weights import marginal_weights
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Split, pooled_resources
from odtr.pipeline.steps.pool import PooledModels
from odtr.rules.fits import CurveFits, Decisions, MarginalWeights, Outcomes
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    split: Split
    cap: float
    marginal: bool  # fit the marginal weights
    horizons: list[int]  # of the curve, but for the last
    marginal_curve: bool  # the curve's scores have the marginal weights


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]
    models: Source[PooledModels]
    decisions: dict[int, Source[Decisions]]  # by treated stage


@dataclass(frozen=True)
class PooledValues:
    outcomes: Sequence[Outcomes]  # these two are by step
    weights: Sequence[MarginalWeights]
    curve: CurveFits


def run(settings: Settings, inputs: Inputs) -> PooledValues:
    cohort = inputs.cohort.get()
    models = inputs.models.get()
    regime = PooledRegime(
        History(cohort, settings.split.rows(cohort)),
        models.state,
        list(models.expected),
        models.propensities,
        {t: source.get() for t, source in inputs.decisions.items()},
    )
    stages = regime.without_outcomes()
    marginal = []
    if settings.marginal:
        ratios = [stage.weight * stage.follows for stage in stages]
        marginal = marginal_weights(regime.basis, ratios, settings.cap)
    if settings.marginal_curve:
        stages = [replace(stage, marginal=w) for stage, w in zip(stages, marginal)]
    weights = [np.minimum(x, settings.cap) for x in regime_products(stages)]
    outcomes, scores = regime.regressions(settings.horizons, weights)
    return PooledValues(outcomes, list(map(MarginalWeights, marginal)), CurveFits([], scores))


def resources(settings: Settings, size: Size) -> Resources:
    return pooled_resources(
        size, fits=size.stages / 4, cells=8 * size.width + 400 + 6 * size.stages
    )


STEP = Step(
    "pooled_value",
    "fit_pooled_value",
    Settings,
    Inputs,
    PooledValues,
    run,
    resources,
    arrays_only=True,
)
