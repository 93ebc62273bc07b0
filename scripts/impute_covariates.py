"""Draw the imputations for one training set."""

from odtr.pipeline.steps import impute
from odtr.runs.job import job

with job(impute.STEP) as this:
    this.write(impute.run(this.settings, this.read()))
