"""`odtr init`: a commented analysis file for a data file."""

from odtr.starter.writing import write_starter

__all__ = ["write_starter"]
