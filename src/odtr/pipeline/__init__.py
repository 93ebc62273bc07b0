"""The job graph, which the workflow and `odtr.fit` both run, and the checks that precede it."""
