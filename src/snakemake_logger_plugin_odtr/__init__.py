"""`snakemake --logger odtr`. Snakemake finds a plugin by this package's name."""

from odtr.runs.progress import LogHandler

__all__ = ["LogHandler"]
