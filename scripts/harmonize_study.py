"""Make a built-in study's analysis table from its raw tables."""

from odtr.workflow.job import main

main("harmonize")
