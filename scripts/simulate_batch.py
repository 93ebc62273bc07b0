"""Simulate and analyse one batch of replicates."""

from odtr.runs.job import job
from odtr.studies.simulation import replicates

with job(replicates.STEP) as this:
    this.write(replicates.run(this.settings, this.read()))
