"""Judge each rule in the places that it was learned without."""

from odtr.pipeline.steps import validate
from odtr.runs.job import job

with job(validate.STEP) as this:
    this.write(validate.run(this.settings, this.read()))
