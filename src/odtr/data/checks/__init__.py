"""Each check reads the histories, the stages or the cohort, and returns messages. None changes
them. `preparation.py` lists the checks that are run."""
