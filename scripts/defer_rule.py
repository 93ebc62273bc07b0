"""Set the lead that a rule learned for all stages together needs to override the clinician."""

from odtr.pipeline.steps import defer
from odtr.runs.job import job

with job(defer.STEP) as this:
    this.write(defer.run(this.settings, this.read()))
