"""Write the report, its figures and its tables."""

from odtr.workflow.job import main

main("report")
