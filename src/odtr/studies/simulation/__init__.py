"""Simulated trials with known truths, and a study of the estimators on them."""
