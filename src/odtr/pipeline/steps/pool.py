"""One training set's Markov state, and its nuisance models pooled over the stages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odtr.arrays import pick
from odtr.data.design.cohort import Cohort
from odtr.learners.base import LearnerSpec
from odtr.learners.registry import modules_of
from odtr.nuisance.pooled.history import History
from odtr.nuisance.pooled.models import Expected, PooledFitting
from odtr.nuisance.pooled.state import State, choose_state
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Place, pooled_resources
from odtr.rules.fits import Propensities
from odtr.spec.expressions import Tree
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    place: Place  # its stage is 0
    library: list[LearnerSpec]  # of the event or reward; none for a final outcome
    propensity: list[LearnerSpec]
    censoring: list[LearnerSpec]
    window: int
    # The derived covariates that are made of listed columns alone, with their formulas by step.
    computed: dict[str, dict[int, Tree]]


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]
    # For another outcome: the main analysis's fits, if the same patients face every decision.
    treatment: dict[int, Source[Propensities]]


@dataclass(frozen=True)
class PooledModels:
    """Their predictions, by step."""

    state: State
    propensities: Sequence[Propensities]
    expected: Sequence[Expected]


def run(settings: Settings, inputs: Inputs) -> PooledModels:
    place = settings.place
    cohort = inputs.cohort.get()
    history = History(cohort, place.split.rows(cohort))
    state = choose_state(history, settings.window, settings.computed, place.split.seed(place.seed))
    fitting = PooledFitting(history, state)
    probabilities = {t: source.get().probability[0] for t, source in inputs.treatment.items()}
    probabilities = probabilities or fitting.propensities(place.learner(settings.propensity))
    stays = fitting.stays(place.learner(settings.censoring))
    expected = fitting.expected(place.learner(settings.library)) if settings.library else []
    modelled = sorted({*probabilities, *stays})
    propensities = []
    for t in range(len(cohort.stages)):
        probability = probabilities.get(t, np.ones((cohort.n, 1)))
        weight = cohort.observed(t) / (pick(probability, cohort.treatment(t)) * stays.get(t, 1))
        # The report finds a fit's summary at a step that has a treatment or censoring.
        fits = [fit for k, fit in fitting.summaries if t == (k if k in modelled else modelled[0])]
        stay = [stays[t]] if t in stays else []
        propensities.append(Propensities(t, fits, [weight], [probability], stay, None))
    return PooledModels(state, propensities, expected)


def resources(settings: Settings, size: Size) -> Resources:
    return pooled_resources(size, fits=3, cells=3 * (6 * size.width + 600))


def loads(settings: Settings) -> list[str]:
    return modules_of(settings.library + settings.propensity + settings.censoring)


STEP = Step(
    "pool", "fit_pooled", Settings, Inputs, PooledModels, run, resources, loads, arrays_only=True
)
