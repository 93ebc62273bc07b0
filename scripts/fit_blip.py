"""Learn one stage's rule on one training set."""

from odtr.pipeline.steps import blip
from odtr.runs.job import job

with job(blip.STEP) as this:
    this.write(blip.run(this.settings, this.read()))
