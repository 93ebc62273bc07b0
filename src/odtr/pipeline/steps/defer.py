"""For a deferring rule whose stages were learned together: the lead that each stage's choice needs
before it may override the clinician. `override` then sets those overrides against usual care."""

from dataclasses import dataclass, replace

from odtr.inference.scores import treatment_scores
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Patients, Split, fit_resources
from odtr.rules.deferring import clear_leads
from odtr.rules.fits import Chain, Decisions, stage_fits, without_treatment_weights
from odtr.rules.methods.registry import kind_modules


@dataclass(frozen=True)
class Settings:
    split: Split
    min_benefit: float
    cap: float


@dataclass(frozen=True)
class Inputs(Patients):
    chain: Chain  # from the first treated stage on


def run(settings: Settings, inputs: Inputs) -> Decisions:
    cohort = inputs.cohort.get()
    start = inputs.cohort.get().treated[0]
    stages = stage_fits(cohort, inputs.chain, 0)
    later = without_treatment_weights(stages, inputs.chain, 0)
    rules, errors = {}, {}
    for t in cohort.treated:
        k = t - start
        rules[t] = inputs.chain[k].decisions.rules[t]
        # A simpler rule's gain is an average. `min_benefit` is about each patient's own, and a
        # stage with a constant of its own must not borrow its lead from the others.
        effects = rules[t].effects
        if effects and (settings.min_benefit or not effects["features"]):
            rules[t] = replace(rules[t], **effects, effects=None)
        errors[t] = treatment_scores([stages[k], *later[k + 1 :]], settings.cap) - stages[k].q
    rules = clear_leads(cohort, settings.split.rows(cohort), rules, errors, settings.min_benefit)
    return Decisions({}, rules, fits=inputs.chain[0].decisions.fits)


def resources(settings: Settings, size: Size) -> Resources:
    return fit_resources(replace(size, imputations=1))


def loads(settings: Settings) -> list[str]:
    return kind_modules()


STEP = Step(
    "defer", "defer_rule", Settings, Inputs, Decisions, run, resources, loads, arrays_only=True
)
