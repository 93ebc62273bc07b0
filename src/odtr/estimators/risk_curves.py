"""Monotone risk curves with simultaneous bands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.estimators.contrasts import Comparison
from odtr.inference.bands import pointwise_level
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
    level = pointwise_level(np.array([runs[0][0].influence for runs in points]), confidence)
    low, high = np.array([point.interval(level) for point in pooled]).T
    raw = np.array([point.value for point in pooled])
    value, low, high = (np.clip(isotonic(x), 0, 1) for x in (raw, low, high))
    return Curve(value, low, high, raw, np.array([point.std_error for point in pooled]))


def difference_curve(
    ours: Sequence[Runs],
    theirs: Sequence[Runs],
    clusters: int | None,
    confidence: float,
    same: bool,
) -> list[tuple[float, float, float]]:
    """At each horizon, the difference between two regimes' risks, with a band that covers them
    all."""
    influence = np.array([a[0][0].influence - b[0][0].influence for a, b in zip(ours, theirs)])
    level = pointwise_level(influence, confidence)
    found = (Comparison.of(a, b, clusters, same=same) for a, b in zip(ours, theirs))
    return [(x.pooled.value, *x.interval(level)) for x in found]


def isotonic(values: Array) -> Array:
    """The nearest non-decreasing sequence, by the max-min formula."""
    count = len(values)
    means = np.full((count, count), np.inf)
    for start in range(count):
        means[start, start:] = np.cumsum(values[start:]) / np.arange(1, count - start + 1)
    return np.array([means[: k + 1, k:].min(axis=1).max() for k in range(count)])
