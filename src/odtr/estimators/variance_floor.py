"""The variance that a pooled fit's scores fail to show when few patients follow a regime for long.

A handful then carry large weights. Most often none of them has an event, so the scores look steady,
and once the last has left no score varies at all. So the variance is at least what the weights
imply if each step's residuals vary as everyone's do, and a step never counts as better known than
if everyone had followed the regime.
"""

from collections.abc import Sequence

import numpy as np

from odtr.arrays import Array, pick
from odtr.inference.scores import StageFit, plug_in_after, regime_products


def implied_variances(stages: Sequence[StageFit], weights: Array, cap: float) -> Array:
    """Of the weighted residuals' mean, from the first step to each. `weights` are the survey's."""
    shares = weights / weights.sum()
    found = []
    for t, (stage, product) in enumerate(zip(stages, regime_products(stages))):
        observed = shares * (stage.weight > 0)
        after = plug_in_after(stage.final, stages[t + 1 : t + 2])
        noise = (
            observed @ (after - pick(stage.q, stage.treatment)) ** 2 / max(observed.sum(), 1e-300)
        )
        followers = shares * np.minimum(product, cap)
        found.append(noise * max(followers @ followers, observed @ observed))
    return np.cumsum(found)
