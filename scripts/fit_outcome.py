"""Fit one stage's outcome regression on one training set."""

from odtr.runs.job import job
from odtr.steps import outcome

with job(outcome.STEP) as this:
    this.write(outcome.run(this.settings, this.read()))
