"""The steps that read the user's files or write the results."""
