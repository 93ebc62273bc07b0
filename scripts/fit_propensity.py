"""Fit one stage's treatment and censoring models on one training set."""

from odtr.workflow.job import main

main("propensity")
