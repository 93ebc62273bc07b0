"""The files that are made from the source: `python -m odtr.generate` writes them all."""
