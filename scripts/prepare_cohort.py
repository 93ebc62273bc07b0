"""Read and check the data, find the risk sets, and draw the folds."""

from odtr.workflow.job import main

main("prepare")
