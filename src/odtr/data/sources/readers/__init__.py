"""One module per family of file formats. Each has `open_source`, and `reading.py` chooses among
them."""
