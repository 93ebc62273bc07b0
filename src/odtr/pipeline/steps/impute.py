"""The imputations of the covariates, fitted on one training set."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import derive_seed
from odtr.data.design.cohort import Cohort
from odtr.nuisance.imputation import impute
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.pipeline.steps.fitting import Split
from odtr.rules.fits import Imputations
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    split: Split
    count: int
    seed: int
    known_gaps: list[str]  # the variables whose being missing is itself part of the history


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]


def run(settings: Settings, inputs: Inputs) -> Imputations:
    cohort = inputs.cohort.get()
    draws = []
    training = settings.split.rows(cohort)
    gaps = {f"gap/{name}": cohort.variables.gaps(name) for name in settings.known_gaps}
    for m in range(settings.count):
        seed = derive_seed(settings.seed, "imputation", m)
        # One imputation's folds share its bootstrap weights, which would otherwise average out.
        resample = np.random.default_rng(seed).exponential(size=cohort.n)[cohort.clusters]
        draws.append(impute(cohort, training, resample, settings.split.seed(seed)) | gaps)
    return Imputations(draws)


def resources(settings: Settings, size: Size) -> Resources:
    cells = 8 * size.width + 100 + settings.count * size.variables
    return size.resources(cells, settings.count * size.stages)


STEP = Step("impute", "impute_covariates", Settings, Inputs, Imputations, run, resources)
