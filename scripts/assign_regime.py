"""Work out what a fixed regime gives each patient."""

from odtr.pipeline.steps import assign
from odtr.runs.job import job

with job(assign.STEP) as this:
    this.write(assign.run(this.settings, this.read()))
