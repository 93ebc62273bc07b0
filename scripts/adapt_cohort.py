"""Give a child analysis's models the main outcome's past, or hide a covariate from them."""

from odtr.pipeline.steps import child_cohort
from odtr.runs.job import job

with job(child_cohort.STEP) as this:
    this.write(child_cohort.run(this.settings, this.read()))
