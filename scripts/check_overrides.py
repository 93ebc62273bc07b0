"""Keep one stage's overrides of the clinician only if they beat usual care."""

from odtr.pipeline.steps import override
from odtr.runs.job import job

with job(override.STEP) as this:
    this.write(override.run(this.settings, this.read()))
