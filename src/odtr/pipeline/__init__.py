"""The job graph and its steps, which the workflow and `odtr.fit` both run."""
