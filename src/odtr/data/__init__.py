"""Reading, checking, encoding and splitting patient data."""
