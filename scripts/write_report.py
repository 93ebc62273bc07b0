"""Write the report, its figures and its tables."""

from odtr.pipeline.steps import report
from odtr.report.page import write_report
from odtr.results.export import export_stages
from odtr.runs.job import job

with job(report.STEP) as this:
    inputs = this.read()
    findings = report.run(this.settings, inputs)
    folder = this.results_folder()
    write_report(findings, folder, {name: x.get() for name, x in inputs.figures.items()})
    stages = inputs.study.get() if inputs.study else None
    export_stages(stages, folder, this.readers(folder))
    this.write(findings)
