"""Score one regime's risk at the earlier stages, on one training set."""

from odtr.workflow.job import main

main("curve")
