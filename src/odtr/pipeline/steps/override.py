"""One stage of a deferring rule: the overrides that beat usual care, given its later stages."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, pick
from odtr.inference.scores import treatment_scores, usual_care_scores
from odtr.learners.super_learner import FitSummary
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Patients, Place, fit_resources
from odtr.rules.deferring import Gains, checked_overrides, clear_leads
from odtr.rules.fits import Chain, Decisions, stage_fits, without_treatment_weights
from odtr.rules.methods.base import RuleSettings
from odtr.rules.methods.registry import kind_modules
from odtr.rules.stage_rule import StageRule
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    place: Place
    rule: RuleSettings
    min_benefit: float
    regret_corrected: bool  # this stage's own rule had no weights for the later treatments


@dataclass(frozen=True)
class Inputs(Patients):
    chain: Chain  # from this stage on. Its first link has any rule learned at this stage alone
    joint: Source[Decisions] | None  # any that was learned with the other stages


def run(settings: Settings, inputs: Inputs) -> Decisions:
    cohort = inputs.cohort.get()
    t = settings.place.stage
    first = inputs.chain[0]
    training = settings.place.split.rows(cohort)
    gains, errors = _gains(settings, inputs, cohort.decides(t) & training)
    candidates = list[StageRule]()
    fits = list[tuple[int, FitSummary]]()
    if inputs.joint:
        candidates.append(inputs.joint.get().rules[t])
        fits += [fit for fit in inputs.joint.get().fits if fit[0] == t]
    if first.d:
        own = clear_leads(
            cohort, training, first.decisions.rules, {t: errors}, settings.min_benefit
        )
        candidates.append(own[t])
        fits += first.decisions.fits
    rule = checked_overrides(candidates, gains, settings.rule.tailoring)
    return Decisions.of(cohort, {t: rule}, fits, np.inf)


def _gains(settings: Settings, inputs: Inputs, rows: Array) -> tuple[Gains, Array]:
    """Averaged over the imputations. With them come everyone's scores less Q."""
    cohort = inputs.cohort.get()
    cap = settings.rule.cap
    sign = settings.rule.sign
    chain = [replace(inputs.chain[0], d=None), *inputs.chain[1:]]
    corrected, weighted, errors, propensity = np.zeros(
        (4, cohort.n, cohort.stages[settings.place.stage].arms)
    )
    variance = 0.0
    count = len(inputs.draws)
    for m in inputs.draws:
        stages = stage_fits(cohort, chain, m)
        g = chain[0].propensities.probability[m]
        first = stages[0]
        observed = [stages[0], *without_treatment_weights(stages, chain, m)[1:]]
        for total, used in ((corrected, observed), (weighted, stages)):
            usual = usual_care_scores(used, g, cap)
            total += sign * (treatment_scores(used, cap) - usual[:, None]) / count
        own = observed if settings.regret_corrected else stages
        errors += (treatment_scores(own, cap) - first.q) / count
        propensity += g / count
        residuals = usual_care_scores(observed, g, cap) - pick(first.q, first.treatment)
        variance += float((residuals[rows] ** 2).sum()) / max(int(rows.sum()), 1) / count
    place, arrays = settings.place, (corrected[rows], weighted[rows], propensity[rows])
    return Gains(cohort, place.stage, place.split.rows(cohort), rows, *arrays, variance), errors


def resources(settings: Settings, size: Size) -> Resources:
    return fit_resources(replace(size, imputations=1))


def loads(settings: Settings) -> list[str]:
    return kind_modules()


STEP = Step(
    "override",
    "check_overrides",
    Settings,
    Inputs,
    Decisions,
    run,
    resources,
    loads,
    arrays_only=True,
)
