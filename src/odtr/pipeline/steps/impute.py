"""One imputation of the covariates, fitted on one training set."""

import numpy as np

from odtr.arrays import Json, derive_seed
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.estimation.imputation import impute
from odtr.pipeline.steps.context import training_rows


def run(settings: Json, inputs: Json) -> Table:
    cohort = Cohort(inputs["cohort"])
    seed = derive_seed(settings["seed"], "imputation", settings["imputation"])
    # The folds of one imputation share its bootstrap weights, which would otherwise average out.
    resample = np.random.default_rng(seed).exponential(size=cohort.n)[cohort.clusters]
    training = training_rows(cohort, settings["split"])
    return Table(impute(cohort, training, resample, derive_seed(seed, *settings["split"].values())))
