"""Build the stages from a study's records."""

from odtr.pipeline.steps import stages
from odtr.runs.job import job

with job(stages.STEP) as this:
    this.write(stages.run(this.settings, this.read()))
