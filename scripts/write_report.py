"""Write the report, its figures and its tables."""

from odtr.report.page import write_report
from odtr.runs.job import job
from odtr.steps import report

with job(report.STEP) as this:
    findings = report.run(this.settings, this.read())
    write_report(findings, this.results_folder())
    this.write(findings)
