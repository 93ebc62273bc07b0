"""The member of a family that does best in one training set."""

from dataclasses import dataclass

import numpy as np

from odtr.data.design.cohort import Cohort
from odtr.estimators.families import Chosen
from odtr.inference.scores import value_scores
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Split
from odtr.rules.fits import Chain, stage_fits
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    split: Split
    sign: int
    cap: float
    imputations: int


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]
    members: list[Chain]  # each one's fits on that training set


def run(settings: Settings, inputs: Inputs) -> Chosen:
    """The fits that evaluate a member also predict their own training rows, out of the inner
    folds. So choosing takes no new fit, and sees no held-out patient."""
    cohort = inputs.cohort.get()
    weights = cohort.weights * settings.split.rows(cohort)

    def total(chain: Chain) -> float:
        draws = (stage_fits(cohort, chain, m) for m in range(settings.imputations))
        return sum(float(weights @ value_scores(stages, settings.cap)) for stages in draws)

    best = int(np.argmax([settings.sign * total(chain) for chain in inputs.members]))
    return Chosen(best, inputs.members[best][cohort.treated[0]].decisions)


def resources(settings: Settings, size: Size) -> Resources:
    return size.resources(size.stages * (12 + 4 * size.arms))


STEP = Step("choose", "choose_member", Settings, Inputs, Chosen, run, resources, arrays_only=True)
