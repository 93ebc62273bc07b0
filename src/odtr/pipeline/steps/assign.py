"""What a fixed regime gives each patient at each stage."""

from dataclasses import dataclass

from odtr.data.design.cohort import Cohort
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.regimes.policy import policy_at
from odtr.rules.fits import Decisions
from odtr.spec.expressions import Tree
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    assignments: dict[int, Tree]  # by stage


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]


def run(settings: Settings, inputs: Inputs) -> Decisions:
    cohort = inputs.cohort.get()
    trees = settings.assignments
    policies = {t: policy_at(cohort, t, tree) for t, tree in trees.items()}
    return Decisions(policies, reads={t: [tree] for t, tree in trees.items()})


def resources(settings: Settings, size: Size) -> Resources:
    return size.resources((2 + size.arms**2) * size.stages)


STEP = Step(
    "assign", "assign_regime", Settings, Inputs, Decisions, run, resources, arrays_only=True
)
