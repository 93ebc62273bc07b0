"""Particular studies: the CTN-0094 trials, and simulations with known truths."""
