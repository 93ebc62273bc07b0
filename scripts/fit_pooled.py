"""Choose the state, and fit the models that are pooled over stages, on one training set."""

from odtr.pipeline.steps import pool
from odtr.runs.job import job

with job(pool.STEP) as this:
    this.write(pool.run(this.settings, this.read()))
