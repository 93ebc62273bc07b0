"""Results as data frames and CSV files."""
