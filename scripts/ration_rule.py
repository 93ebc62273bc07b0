"""Set a budget's thresholds under the rule itself, on one training set."""

from odtr.pipeline.steps import ration
from odtr.runs.job import job

with job(ration.STEP) as this:
    this.write(ration.run(this.settings, this.read()))
