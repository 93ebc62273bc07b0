"""Fit one regime's values and marginal weights from the pooled models, on one training set."""

from odtr.pipeline.steps import pooled_value
from odtr.runs.job import job

with job(pooled_value.STEP) as this:
    this.write(pooled_value.run(this.settings, this.read()))
