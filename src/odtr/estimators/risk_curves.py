"""Monotone risk curves with simultaneous bands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from odtr.arrays import Array
from odtr.inference.intervals import Runs, pool


@dataclass(frozen=True)
class Curve:
    estimate: Array
    band_low: Array
    band_high: Array
    raw: Array  # before it is made monotone
    std_error: Array


def risk_curve(points: Sequence[Runs], clusters: int | None, confidence: float) -> Curve:
    """From the risk at each horizon. The band covers all horizons at once."""
    pooled = [pool(runs, clusters) for runs in points]
    level = _pointwise_level(np.array([runs[0][0].influence for runs in points]), confidence)
    low, high = np.array([point.interval(level) for point in pooled]).T
    raw = np.array([point.value for point in pooled])
    value, low, high = (np.clip(isotonic(x), 0, 1) for x in (raw, low, high))
    return Curve(value, low, high, raw, np.array([point.std_error for point in pooled]))


def _pointwise_level(influence: Array, confidence: float) -> float:
    """The level at which the largest of the correlated errors is covered, by simulation."""
    unit = influence / np.maximum(np.linalg.norm(influence, axis=1, keepdims=True), 1e-300)
    spread, axes = np.linalg.eigh(unit @ unit.T)
    root = axes * np.sqrt(np.maximum(spread, 0)) @ axes.T
    draws = np.random.default_rng(0).normal(size=(50_000, len(root))) @ root
    return max(float(2 * ndtr(np.quantile(np.abs(draws).max(axis=1), confidence)) - 1), confidence)


def isotonic(values: Array) -> Array:
    """The nearest non-decreasing sequence, by the max-min formula."""
    count = len(values)
    means = np.full((count, count), np.inf)
    for start in range(count):
        means[start, start:] = np.cumsum(values[start:]) / np.arange(1, count - start + 1)
    return np.array([means[: k + 1, k:].min(axis=1).max() for k in range(count)])
