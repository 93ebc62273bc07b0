"""Score one regime's risk at the earlier stages, on one training set."""

from odtr.pipeline.steps import curve
from odtr.runs.job import job

with job(curve.STEP) as this:
    this.write(curve.run(this.settings, this.read()))
