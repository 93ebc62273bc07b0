"""Regress one regime's doubly robust value at one stage, on one training set."""

from odtr.workflow.job import main

main("sdr")
