"""Draft one stage's rule on one training set."""

from odtr.pipeline.steps import draft
from odtr.runs.job import job

with job(draft.STEP) as this:
    this.write(draft.run(this.settings, this.read()))
