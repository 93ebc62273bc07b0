"""One stage's rule. With imputations it is learned once, from their averaged scores."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.inference.scores import follower_outcomes, treatment_scores
from odtr.learners.registry import modules_of
from odtr.learners.super_learner import unfitted_summary
from odtr.messages.fitting import too_few_to_tailor
from odtr.nuisance.outcome_regression import fit_outcome
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Patients, Place, fit_resources
from odtr.rules.fits import Chain, Decisions, plug_in_target, stage_fits
from odtr.rules.learning import StageEvidence, learn_stage
from odtr.rules.methods.base import RuleSettings
from odtr.rules.methods.registry import module_of


@dataclass(frozen=True)
class Settings:
    place: Place
    rule: RuleSettings


@dataclass(frozen=True)
class Inputs(Patients):
    chain: Chain  # from this stage on; its first link has no decisions yet


def run(settings: Settings, inputs: Inputs) -> Decisions:
    place, rule, (link, *later) = settings.place, settings.rule, inputs.chain
    cohort = inputs.cohort.get()
    t = place.stage
    sample = inputs.sample(place, None)
    evidence = StageEvidence.mean(
        _evidence(cohort, inputs.chain, m, rule.cap) for m in inputs.draws
    )

    def refit_plug_in(training: Array) -> Array:
        if not (cohort.observed(t) & training).any():
            return np.zeros((cohort.n, sample.stage.arms))  # which favours no treatment
        part = replace(inputs.sample(place, 0), training=training)
        learner = place.learner(link.q.get().winners)
        return fit_outcome(part, plug_in_target(cohort, t, later, 0), learner).fitted

    propensity = link.propensities.stored if rule.min_probability else None
    learner = place.learner(rule.library)
    learned = learn_stage(sample, evidence, refit_plug_in, propensity, learner, rule)
    fits = [(t, fit.summary("blip")) for fit in learned.fits]
    if learned.too_few:
        fits.append((t, unfitted_summary("blip", too_few_to_tailor())))
    return Decisions.of(cohort, {t: learned.rule}, fits, rule.min_benefit)


def _evidence(cohort: Cohort, chain: Chain, m: int, cap: float) -> StageEvidence:
    stages = stage_fits(cohort, chain, m)
    outcome, follower_weight = follower_outcomes(stages, cap)
    return StageEvidence(
        scores=treatment_scores(stages, cap),
        q=stages[0].q,
        plug_in=chain[0].q.get().fitted[m],
        propensity=chain[0].propensities.probability[m],
        outcome=outcome,
        follower_weight=follower_weight,
    )


def resources(settings: Settings, size: Size) -> Resources:
    rule = settings.rule
    return fit_resources(replace(size, imputations=1), 1 + 2 * len(rule.candidates), rule.library)


def loads(settings: Settings) -> list[str]:
    methods = [settings.rule.method, "static", *settings.rule.candidates]
    return [*modules_of(settings.rule.library), *map(module_of, methods)]


STEP = Step(
    "blip", "fit_blip", Settings, Inputs, Decisions, run, resources, loads, arrays_only=True
)
