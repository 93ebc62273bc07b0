"""For validation: the regime that gives each place the advice of the rule learned without it."""

from dataclasses import dataclass

import numpy as np

from odtr.data.design.cohort import Cohort
from odtr.estimators.validation import Places
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.regimes.policy import Policy
from odtr.rules.fits import Decisions
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    column: str


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]
    by_place: list[dict[int, Source[Decisions]]]  # the rule learned without it, by step


def run(settings: Settings, inputs: Inputs) -> Decisions:
    cohort = inputs.cohort.get()
    places = Places.of(cohort, settings.column)
    policies, reads, blips = {}, {}, {}
    for t in cohort.treated:
        made = [rule[t].get() for rule in inputs.by_place]
        own = [x.policies[t] for x in made]
        moves = [x.moves for x in own if x.moves is not None]
        treatment = places.stitch(x.treatment for x in own)
        policies[t] = Policy(treatment, places.stitch(moves) if moves else None)
        reads[t] = list({repr(tree): tree for x in made for tree in x.expressions(t)}.values())
        if any(t in x.blips for x in made):
            none = np.zeros((cohort.n, cohort.stages[t].arms - 1), np.float32)
            blips[t] = places.stitch(x.blips.get(t, none) for x in made)
    return Decisions(policies, blips=blips, reads=reads)


def resources(settings: Settings, size: Size) -> Resources:
    return size.resources(100 + (2 + size.arms**2) * size.stages)


STEP = Step("stitch", "stitch_rules", Settings, Inputs, Decisions, run, resources, arrays_only=True)
