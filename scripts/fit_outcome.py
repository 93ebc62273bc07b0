"""Fit one stage's outcome regression on one training set."""

from odtr.workflow.job import main

main("outcome")
