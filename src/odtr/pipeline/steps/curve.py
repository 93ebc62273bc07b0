"""One regime's SDR regressions for the risk by the end of each stage before the last."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.inference.scores import StageFit, plug_in_after, score_after
from odtr.nuisance.outcome_regression import fit_outcome, repeats_next
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Patients, fit_resources
from odtr.pipeline.steps.outcome import Regression, loads, under
from odtr.rules.fits import CurveFits, Decisions, Treatment
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings(Regression):
    cap: float
    horizons: list[int]
    plug_in: bool  # regress the next stage's Q, and not its score


@dataclass(frozen=True)
class Inputs(Patients):
    treatments: list[Treatment]  # from the first stage to the last horizon
    blips: Source[Decisions] | None  # as for the outcome's own regressions


def run(settings: Settings, inputs: Inputs) -> CurveFits:
    return CurveFits([_regressions(settings, inputs, m) for m in inputs.draws])


def _regressions(settings: Settings, inputs: Inputs, m: int) -> dict[int, list[Array]]:
    cohort = inputs.cohort.get()
    found = {}
    places = [replace(settings.place, stage=t) for t in range(len(inputs.treatments))]
    samples = [
        under(inputs.sample(place, m), x.d, inputs.blips)
        for place, x in zip(places, inputs.treatments)
    ]
    for horizon in settings.horizons:
        later: list[StageFit] = []
        for t in range(horizon, -1, -1):
            final = cohort.final(t) if t < horizon else np.nan_to_num(cohort.final(t))
            if later and repeats_next(cohort.outline, t):
                q = later[0].q
            else:
                q = fit_outcome(
                    samples[t], _target(settings, final, later), places[t].learner(settings.library)
                ).out_of_fold
            later.insert(0, replace(inputs.treatments[t].stage_fit(cohort, t, m, q), final=final))
        found[horizon] = [stage.q[~samples[0].training] for stage in later]
    return found


def _target(settings: Settings, final: Array, later: list[StageFit]) -> Array:
    if settings.plug_in:
        return plug_in_after(final, later)
    return score_after(final, later, settings.cap)


def resources(settings: Settings, size: Size) -> Resources:
    """Its many fits are light ones, so its time limit counts fewer."""
    limits = fit_resources(size, max(size.stages**2 / 8, 1), settings.library)
    return replace(limits, fits=size.imputations * sum(x + 1 for x in settings.horizons))


STEP = Step(
    "curve", "fit_curve", Settings, Inputs, CurveFits, run, resources, loads, arrays_only=True
)
