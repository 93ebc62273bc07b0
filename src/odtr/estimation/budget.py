"""A limit on the share treated, and what it adds to the influence function."""

import numpy as np

from odtr.arrays import Array

_NEAR = 0.25  # the share of patients nearest the threshold, who stand for those at it


def budget_threshold(gains: Array, weights: Array, budget: float) -> float:
    """The lowest threshold that at most `budget` of the weight lies strictly above."""
    order = np.argsort(-gains, kind="stable")
    over = np.cumsum(weights[order]) > budget * weights.sum() * (1 + 1e-12)
    return float(gains[order][over.argmax()]) if over.any() else -np.inf


def threshold_influence(
    margin: Array, benefit: Array, treated: Array, weights: Array, budget: float
) -> Array:
    """Each deciding patient's effect on the value through the estimated threshold.

    One patient too many above it pushes out a patient at it, and loses that patient's benefit
    (Luedtke and van der Laan, 2016). `margin` is the gain less the threshold, and `benefit` the
    doubly robust gain, weighted by having followed the regime so far.
    """
    near = np.abs(margin) <= np.quantile(np.abs(margin), _NEAR, method="higher")
    return -np.average(benefit[near], weights=weights[near]) * (treated - budget)
