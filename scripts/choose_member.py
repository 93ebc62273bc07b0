"""Find the member of a family that does best in one training set."""

from odtr.pipeline.steps import choose
from odtr.runs.job import job

with job(choose.STEP) as this:
    this.write(choose.run(this.settings, this.read()))
