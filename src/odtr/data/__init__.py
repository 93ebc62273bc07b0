"""From a user's files to the cohort that the models read. docs/architecture.md follows one patient.

Data flow one way: `sources`, `history`, `design`, `checks`. `preparation.py` calls each in turn.
"""
