"""One stage's weights under a regime that shifts a continuous dose."""

from dataclasses import dataclass, replace

from odtr.nuisance.density_ratio import density_ratio, reachable
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Patients, fit_resources
from odtr.pipeline.steps.outcome import Regression, loads
from odtr.rules.fits import Decisions, Propensities
from odtr.spec.expressions import Tree
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings(Regression):
    assignment: Tree


@dataclass(frozen=True)
class Inputs(Patients):
    censoring: Source[Propensities]
    regime: Source[Decisions]


def run(settings: Settings, inputs: Inputs) -> Propensities:
    place = settings.place
    plain = inputs.censoring.get()
    policy = inputs.regime.get().policies[place.stage]
    learner = place.learner(settings.library)
    assert policy.doses is not None
    possible = reachable(settings.assignment, inputs.sample(place, None), policy.doses[:, 0])
    ratios = []
    fits = list(plain.fits)
    for sample in inputs.samples(place):
        ratio, models = density_ratio(sample, policy, possible, learner)
        ratios.append(ratio)
        fits += [fit.summary(role) for role, fit in models]
    weights = [weight * ratio for weight, ratio in zip(plain.weight, ratios)]
    return replace(plain, fits=fits, weight=weights, ratio=ratios)


def resources(settings: Settings, size: Size) -> Resources:
    return fit_resources(replace(size, patients=2 * size.patients), 2, settings.library)


STEP = Step(
    "shift", "fit_shift", Settings, Inputs, Propensities, run, resources, loads, arrays_only=True
)
