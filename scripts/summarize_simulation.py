"""Write a simulation study's tables and plots."""

from odtr.workflow.job import main

main("summarize")
