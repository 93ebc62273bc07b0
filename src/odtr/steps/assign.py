"""What a fixed regime gives each patient at each stage."""

from dataclasses import dataclass

import numpy as np

from odtr.analysis.expressions import Tree
from odtr.data.cohort import Cohort
from odtr.data.scope import assigned
from odtr.estimation.fits import Decisions
from odtr.steps.base import Resources, Size, Step
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    assignments: dict[int, Tree]  # by stage


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]


def run(settings: Settings, inputs: Inputs) -> Decisions:
    cohort, treatments = inputs.cohort.get(), {}
    for t, tree in settings.assignments.items():
        decision = assigned(tree, cohort.variables, cohort.stages[t].levels)
        treatments[t] = np.where(cohort.decides(t), decision, 0).astype(np.int8)
    return Decisions(treatments)


def resources(settings: Settings, size: Size) -> Resources:
    return size.resources(2 * size.stages)


STEP = Step(
    "assign", "assign_regime", Settings, Inputs, Decisions, run, resources, arrays_only=True
)
