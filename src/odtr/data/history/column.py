"""A variable's values as floats: numbers, or indices into its levels. NaN is missing."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.spec.labels import identity


@dataclass(frozen=True)
class Column:
    values: Array
    levels: list[str] | None = None


def identities(values: Array, levels: list[str] | None) -> Array:
    """With each category as the number by which expressions compare labels."""
    if levels is None:
        return values
    return np.array([*map(identity, levels), np.nan])[np.nan_to_num(values, nan=-1).astype(int)]


def looked_up(values: Array, index: Array) -> Array:
    """`values[index]`, with NaN where the index is -1."""
    if not len(values):
        return np.full(np.shape(index), np.nan)
    found = values.take(index).astype(float, copy=False)
    found[index < 0] = np.nan
    return found


def bands(doses: Array, bins: list[float]) -> Array:
    """Each dose's band, from 0; -1 below the first."""
    return np.where(np.isnan(doses), np.nan, np.searchsorted(bins, doses, "right") - 1)
