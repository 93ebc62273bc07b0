"""From histories to stages, and from stages to the cohort that the models read.

`staging.py` makes the stage table, `exits.py` says how each patient left it, and `assembly.py`
makes the cohort of it. Nothing here knows which layout the data had.
"""
