"""Bring the folds together, and write the result tables and rule.json."""

from odtr.pipeline.steps import estimate
from odtr.results.export import export_results
from odtr.runs.job import job

with job(estimate.STEP) as this:
    results = estimate.run(this.settings, this.read())
    folder = this.results_folder()
    export_results(results, folder, this.readers(folder))
    this.write(results)
