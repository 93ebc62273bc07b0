"""How typed values are written to files and read back."""
