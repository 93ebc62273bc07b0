"""Learn one stage's rule on one training set."""

from odtr.workflow.job import main

main("blip")
