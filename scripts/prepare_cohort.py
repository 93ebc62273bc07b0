"""Read and check the data, find the risk sets, and draw the folds."""

from odtr.pipeline.steps import prepare
from odtr.runs.job import job

with job(prepare.STEP) as this:
    this.write(prepare.run(this.settings, this.read()))
