"""Set a budget's thresholds among the patients as the rule itself would leave them.

A rule is learned from the last stage back, when it is not yet known what the earlier stages will
do. This goes forward, and weights each stage's patients by having followed the rule so far.
"""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.inference.intervals import effective_size
from odtr.inference.scores import NO_CAP
from odtr.learners.super_learner import FitSummary
from odtr.messages.fitting import budget_may_be_passed
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Split, fit_resources
from odtr.rules.fits import Decisions, Treatment
from odtr.rules.methods.registry import kind_modules
from odtr.storage.codec import Source

_FEWEST = 50  # effective patients to set a threshold by


@dataclass(frozen=True)
class Settings:
    split: Split
    budget: float
    min_benefit: float
    cap: float


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]
    treatments: list[Treatment]  # from the first stage to the last treated one


def run(settings: Settings, inputs: Inputs) -> Decisions:
    cohort = inputs.cohort.get()
    steps = list[Array]()
    training = settings.split.rows(cohort)
    variables = cohort.variables
    rules, fits = {}, []
    for t, treatment in enumerate(inputs.treatments):
        weight = np.ones(cohort.n)
        if treatment.g:
            weight = np.mean(list(treatment.propensities.weight), axis=0)
        if treatment.d:
            decides = cohort.decides(t)
            rule = treatment.decisions.rules[t]
            rows = decides & training
            if steps and rows.any():
                reach, whole = _reach(steps, rows, cohort.weights, settings.cap)
                rule = rule.rationed(
                    variables, rows, reach, settings.budget, settings.min_benefit, t
                )
                if not whole:
                    fits.append((t, FitSummary("budget", "", {}, [budget_may_be_passed()])))
            rules[t] = rule
            fits += [fit for fit in treatment.decisions.fits if fit[0] == t]
            advised = rule.advise(variables, decides).spread(decides).treatment
            weight = weight * (cohort.treatment(t) == advised)
        steps.append(weight)
    return Decisions.of(cohort, rules, fits, settings.min_benefit)


def _reach(steps: list[Array], rows: Array, weights: Array, cap: float) -> tuple[Array, bool]:
    """The rows' weights over as many of the latest stages as leave enough, and if that is all."""
    product = np.ones(int(rows.sum()))
    kept = weights[rows]
    for step in reversed(steps):
        product = np.minimum(product * step[rows], NO_CAP)
        longer = weights[rows] * np.minimum(product, cap)
        if effective_size(longer) < min(_FEWEST, len(product) / 8):
            return kept, False
        kept = longer
    return kept, True


def resources(settings: Settings, size: Size) -> Resources:
    return fit_resources(replace(size, imputations=1))


def loads(settings: Settings) -> list[str]:
    return kind_modules()


STEP = Step(
    "ration", "ration_rule", Settings, Inputs, Decisions, run, resources, loads, arrays_only=True
)
