"""Make a built-in study's analysis table from its raw tables."""

from odtr.runs.job import job
from odtr.studies.ctn0094 import step

with job(step.STEP) as this:
    this.write(step.run(this.settings, this.read()))
