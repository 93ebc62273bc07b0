"""Draw one of the report's figures, unless it was drawn before from the same numbers."""

from odtr.pipeline.steps import figure
from odtr.runs.job import job

with job(figure.STEP) as this:
    this.write(figure.run(this.settings, this.read(), this.earlier_outputs()))
