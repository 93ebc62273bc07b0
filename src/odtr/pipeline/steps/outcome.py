"""One stage's outcome regression of Q_{t+1}(d_{t+1}), as learning and g-computation use."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from odtr.arrays import Array
from odtr.learners.base import LearnerSpec
from odtr.learners.registry import modules_of
from odtr.learners.super_learner import unfitted_summary
from odtr.messages.fitting import nobody_at_risk
from odtr.nuisance.outcome_regression import fit_outcome, repeats_next
from odtr.nuisance.risk_set import Sample
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Patients, Place, fit_resources
from odtr.rules.blip_covariates import with_gains
from odtr.rules.fits import Chain, Decisions, Outcomes, plug_in_target
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Regression:
    place: Place
    library: list[LearnerSpec]


@dataclass(frozen=True)
class Settings(Regression):
    clip: bool  # keep the next stage's predictions within the outcome's range


@dataclass(frozen=True)
class Inputs(Patients):
    later: Chain
    shift: Source[Decisions] | None  # the regime, at a stage whose treatment is a dose
    blips: Source[Decisions] | None  # the rules that are evaluated, if learned together


def run(settings: Settings, inputs: Inputs) -> Outcomes:
    cohort = inputs.cohort.get()
    t = settings.place.stage
    return regress(
        settings,
        inputs,
        lambda m: plug_in_target(cohort, t, inputs.later, m, settings.clip),
        "outcome",
    )


def regress(
    settings: Regression, inputs: Inputs, target: Callable[[int], Array], role: str
) -> Outcomes:
    """Fit each imputation's `target`."""
    place, summaries, out_of_fold, fitted = settings.place, [], [], []
    if repeats_next(inputs.cohort.get().outline, place.stage):
        return replace(inputs.later[0].q.get(), stage=place.stage, fits=[])
    winners: list[LearnerSpec] = []
    for m, sample in enumerate(inputs.samples(place)):
        result = fit_outcome(
            under(sample, inputs.shift, inputs.blips), target(m), place.learner(settings.library)
        )
        fit = result.fit
        summaries.append(fit.summary(role) if fit else unfitted_summary(role, nobody_at_risk()))
        winners.append(fit.learner if fit else {"name": "mean"})
        out_of_fold.append(result.out_of_fold)
        fitted.append(result.fitted)
    return Outcomes(
        place.stage,
        summaries,
        out_of_fold,
        fitted,
        result.bounds,
        settings.library if winners[0]["name"] == "stack" else winners[:1],
    )


def under(
    sample: Sample, regime: Source[Decisions] | None, rule: Source[Decisions] | None
) -> Sample:
    """With what the regressions need of a regime that shifts a dose, or of a learned rule."""
    if regime and sample.stage.decision.is_dose:
        return replace(sample, shifted=regime.get().policies[sample.t].doses)
    return with_gains(sample, rule.get().blips) if rule else sample


def resources(settings: Regression, size: Size) -> Resources:
    return fit_resources(size, 1, settings.library)


def loads(settings: Regression) -> list[str]:
    return modules_of(settings.library)


STEP = Step(
    "outcome", "fit_outcome", Settings, Inputs, Outcomes, run, resources, loads, arrays_only=True
)
