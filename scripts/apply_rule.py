"""Work out what a rule that was learned elsewhere gives each patient."""

from odtr.pipeline.steps import apply
from odtr.runs.job import job

with job(apply.STEP) as this:
    this.write(apply.run(this.settings, this.read()))
