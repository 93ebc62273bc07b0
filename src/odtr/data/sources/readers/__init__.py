"""One module per family of file formats. `reading.read_sheet` chooses among them."""
