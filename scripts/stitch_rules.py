"""Give each place the advice of the rule that was learned without it."""

from odtr.pipeline.steps import stitch
from odtr.runs.job import job

with job(stitch.STEP) as this:
    this.write(stitch.run(this.settings, this.read()))
