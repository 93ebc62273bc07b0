"""Simulate and analyse one batch of replicates."""

from odtr.workflow.job import main

main("simulate")
