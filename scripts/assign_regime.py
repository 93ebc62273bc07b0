"""Work out what a fixed regime gives each patient."""

from odtr.workflow.job import main

main("assign")
