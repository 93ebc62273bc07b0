"""One stage's treatment and censoring models."""

from dataclasses import dataclass, replace

from odtr.arrays import Array, pick
from odtr.learners.base import LearnerSpec
from odtr.learners.models import Linear
from odtr.learners.registry import modules_of
from odtr.learners.super_learner import SuperFit
from odtr.nuisance.propensity import fit_censoring, fit_propensity
from odtr.nuisance.risk_set import Sample
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Patients, Place, fit_resources
from odtr.rules.fits import Propensities
from odtr.rules.stage_rule import StoredPropensity
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    place: Place
    library: list[LearnerSpec]
    censoring: list[LearnerSpec]
    store: bool  # keep the treatment's models, for `min_probability`
    sums_only: bool = False  # a rule will hold them, so they see only the sums of the rewards


@dataclass(frozen=True)
class Inputs(Patients):
    # For another outcome: the main analysis's fit, if the same patients face this decision.
    treatment: Source[Propensities] | None = None


def run(settings: Settings, inputs: Inputs) -> Propensities:
    place, stored = settings.place, None
    summaries, weights, probabilities, stays = [], [], [], []
    for m, sample in enumerate(inputs.samples(place)):
        deciding = replace(sample, is_of_decision=True, is_stored=settings.sums_only)
        if inputs.treatment:
            probability, fits = inputs.treatment.get().probability[m], list[SuperFit]()
        else:
            probability, fits = fit_propensity(deciding, place.learner(settings.library))
        stay, censoring = fit_censoring(sample, place.learner(settings.censoring))
        observed = sample.cohort.observed(sample.t)
        weights.append(observed / (pick(probability, sample.treatment) * stay))
        probabilities.append(probability)
        stays += [stay] if sample.stage.leaving.censoring else []
        summaries += [fit.summary("propensity") for fit in fits]
        summaries += [fit.summary("censoring") for fit in censoring]
        if m == 0:
            stored = _stored(deciding, fits if settings.store else [], probability)
    return Propensities(place.stage, summaries, weights, probabilities, stays, stored)


def _stored(sample: Sample, fits: list[SuperFit], probability: Array) -> StoredPropensity | None:
    if fits:
        return {"features": sample.encoding.features, "models": [x.model.export() for x in fits]}
    if sample.stage.decision.randomised:
        known = probability[sample.decides.argmax()]
        return {"features": [], "models": [Linear(float(p)).export() for p in known]}
    return None


def resources(settings: Settings, size: Size) -> Resources:
    return fit_resources(
        size, 2 if settings.censoring else 1, settings.library + settings.censoring
    )


def loads(settings: Settings) -> list[str]:
    return modules_of(settings.library + settings.censoring)


STEP = Step(
    "propensity",
    "fit_propensity",
    Settings,
    Inputs,
    Propensities,
    run,
    resources,
    loads,
    arrays_only=True,
)
