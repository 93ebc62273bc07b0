"""One stage's outcome regression of a regime's doubly robust score, Z_{t+1}."""

from dataclasses import dataclass, replace

from odtr.arrays import Array
from odtr.inference.scores import score_after
from odtr.pipeline.steps.base import Step
from odtr.pipeline.steps.outcome import Inputs, Regression, loads, regress, resources
from odtr.rules.fits import Outcomes, stage_fits


@dataclass(frozen=True)
class Settings(Regression):
    cap: float


def run(settings: Settings, inputs: Inputs) -> Outcomes:
    cohort = inputs.cohort.get()

    def target(m: int) -> Array:
        later = stage_fits(cohort, inputs.later, m)
        return score_after(cohort.final(settings.place.stage), later, settings.cap)

    return replace(regress(settings, inputs, target, "SDR outcome"), fitted=[])


STEP = Step("sdr", "fit_sdr", Settings, Inputs, Outcomes, run, resources, loads, arrays_only=True)
