"""A limit on the share treated, and what it adds to the influence function."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array

_NEAR = 0.25  # the share of patients nearest the threshold, who stand for those at it
_ROUNDING = 1e-9
_NUDGE = 1e-6  # of a gain: enough to order those that tie, and too little to pass any other


def lots(lot_numbers: Array, stage: int) -> Array:
    """What each patient's gain is multiplied by to break ties. It is fixed by their lot number, and
    as good as independent between stages (the finaliser of SplitMix64)."""
    z = (lot_numbers.astype(np.uint64) << np.uint64(16)) + np.uint64(stage + 1)
    z *= np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return 1 + _NUDGE * (z >> np.uint64(11)) / 2.0**53


def budget_threshold(gains: Array, weights: Array, budget: float) -> float:
    """The lowest threshold that at most `budget` of the weight lies strictly above."""
    order = np.argsort(-gains, kind="stable")
    over = np.cumsum(weights[order]) > budget * weights.sum() * (1 + 1e-12)
    return float(gains[order][over.argmax()]) if over.any() else -np.inf


@dataclass(frozen=True)
class Threshold:
    gain: float  # what a patient's must be above
    tied: bool = False  # patients tie at it, and so each gain is first multiplied by its lot

    @classmethod
    def of(
        cls, gains: Array, weights: Array, lot: Array, budget: float, least: float
    ) -> "Threshold":
        limit = min(budget_threshold(gains, weights, budget), 1e300)
        if limit > least and (np.abs(gains - limit) <= _ROUNDING * limit).sum() > 1:
            return cls(budget_threshold(gains * lot, weights, budget) * (1 + 1e-13), tied=True)
        # A hair above, so that rounding cannot lift the patient at the limit over it.
        return cls(max(limit * (1 + _ROUNDING), least))


def threshold_influence(
    margin: Array, benefit: Array, reach: Array, weights: Array, budget: float
) -> Array:
    """Each deciding patient's effect on the value through the estimated threshold.

    One patient too many above it pushes out a patient at it, and loses that patient's benefit
    (Luedtke and van der Laan, 2016). `margin` is the gain less the threshold, `reach` the weight
    of having followed the regime so far, and `benefit` the doubly robust gain times that weight.
    """
    if not (counted := reach * weights > 0).any():
        return np.zeros(len(margin))
    edge = np.quantile(np.abs(margin[counted]), _NEAR, method="higher")
    near = weights * (np.abs(margin) <= edge)
    return -(near @ benefit) / (near @ reach) * reach * ((margin > 0) - budget)
