"""Bring the folds together, and write the result tables and rule.json."""

from odtr.workflow.job import main

main("estimate")
