"""Read and check the data, find the risk sets, and draw the folds."""

from odtr.runs.job import job
from odtr.steps import prepare

with job(prepare.STEP) as this:
    this.write(prepare.run(this.settings, this.read()))
