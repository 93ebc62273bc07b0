"""Write a simulation study's tables and plots."""

import pandas as pd

from odtr.runs.job import job
from odtr.studies.simulation import summarize
from odtr.studies.simulation.output import write_simulation

with job(summarize.STEP) as this:
    replicates = summarize.run(this.settings, this.read())
    write_simulation(pd.DataFrame(replicates.columns), this.results_folder())
    this.write(replicates)
