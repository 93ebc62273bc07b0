"""Files to typed columns: readers, spellings, dates and `where`. It knows nothing of patients."""
