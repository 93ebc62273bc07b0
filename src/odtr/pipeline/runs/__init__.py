"""Where release 0.3 had the modules that profiles import. They are now in `odtr.runs`."""
