"""Bring together the folds of a scenario, another outcome or a benchmark."""

from odtr.pipeline.steps import assess
from odtr.runs.job import job

with job(assess.STEP) as this:
    this.write(assess.run(this.settings, this.read()))
