"""What happened to each patient, in one form for every layout of data. `model.py` has that form."""
