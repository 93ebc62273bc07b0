"""Fit one stage's treatment and censoring models on one training set."""

from odtr.runs.job import job
from odtr.steps import propensity

with job(propensity.STEP) as this:
    this.write(propensity.run(this.settings, this.read()))
