"""Fit one stage's outcome regression on one training set."""

from odtr.pipeline.steps import outcome
from odtr.runs.job import job

with job(outcome.STEP) as this:
    this.write(outcome.run(this.settings, this.read()))
