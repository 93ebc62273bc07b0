"""Learn every stage's rule from the pooled models, on one training set."""

from odtr.pipeline.steps import pooled_rule
from odtr.runs.job import job

with job(pooled_rule.STEP) as this:
    this.write(pooled_rule.run(this.settings, this.read()))
