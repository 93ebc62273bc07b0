"""Fit one stage's treatment and censoring models on one training set."""

from odtr.pipeline.steps import propensity
from odtr.runs.job import job

with job(propensity.STEP) as this:
    this.write(propensity.run(this.settings, this.read()))
