"""Regress one regime's doubly robust value at one stage, on one training set."""

from odtr.pipeline.steps import sdr
from odtr.runs.job import job

with job(sdr.STEP) as this:
    this.write(sdr.run(this.settings, this.read()))
