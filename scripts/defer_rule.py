"""Make one training set's rule leave the close calls to the clinician."""

from odtr.runs.job import job
from odtr.steps import defer

with job(defer.STEP) as this:
    this.write(defer.run(this.settings, this.read()))
