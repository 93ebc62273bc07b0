"""Learn every stage's rule together, on one training set."""

from odtr.pipeline.steps import joint
from odtr.runs.job import job

with job(joint.STEP) as this:
    this.write(joint.run(this.settings, this.read()))
