"""Fit one stage's density ratio for a shift of the dose, on one training set."""

from odtr.pipeline.steps import shift
from odtr.runs.job import job

with job(shift.STEP) as this:
    this.write(shift.run(this.settings, this.read()))
