"""Intervals that hold for several estimates at once."""

import numpy as np
from scipy.special import ndtr

from odtr.arrays import Array

_DRAWS = 50_000


def standard_draws(influence: Array) -> Array:
    """Standard normal errors, with the correlation of the estimates whose influence functions are
    the rows. They are what normal multipliers on each cluster's centred scores would give."""
    unit = influence / np.maximum(np.linalg.norm(influence, axis=1, keepdims=True), 1e-300)
    spread, axes = np.linalg.eigh(unit @ unit.T)
    root = axes * np.sqrt(np.maximum(spread, 0)) @ axes.T
    return np.random.default_rng(0).normal(size=(_DRAWS, len(root))) @ root


def pointwise_level(influence: Array, confidence: float) -> float:
    """The level that each interval needs, for all of them to cover with this `confidence`."""
    largest = np.abs(standard_draws(influence)).max(axis=1)
    return max(float(2 * ndtr(np.quantile(largest, confidence)) - 1), confidence)
