"""Draw one imputation for one training set."""

from odtr.workflow.job import main

main("impute")
