"""From histories to stages, and from stages to the cohort that the models read.

`staging.py` makes the stage table, `exits.py` says how each patient left it, and `assembly.py`
makes the cohort of it. All layouts take the same path. Keys of `timeline` are read where there
is one, and the data may fix the stages' times themselves.
"""
