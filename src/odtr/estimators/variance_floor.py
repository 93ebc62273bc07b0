"""The variance that the scores fail to show when a handful of patients carry large weights.

Most often none of that handful has an event. The estimate is then too low, and the scores look
steady as well, so the interval misses. The variance is therefore at least what the weights imply
if those patients' residuals vary as everyone's do.
"""

from collections.abc import Sequence

import numpy as np

from odtr.arrays import Array, pick
from odtr.inference.scores import StageFit, plug_in_after, regime_products

_FEW = 50  # patients, in effect, from whom a variance cannot be judged


def implied_variances(stages: Sequence[StageFit], weights: Array, cap: float) -> Array:
    """For pooled fits: of the weighted residuals' mean, from the first step to each. Once the last
    follower has left no score varies at all, so a step never counts as better known than if
    everyone had followed the regime. `weights` are the survey's."""
    shares = weights / weights.sum()
    found = []
    for t, (stage, product) in enumerate(zip(stages, regime_products(stages))):
        observed = shares * (stage.weight > 0)
        noise = observed @ _residuals(stages, t) ** 2 / max(observed.sum(), 1e-300)
        followers = shares * np.minimum(product, cap)
        found.append(noise * max(followers @ followers, observed @ observed))
    return np.cumsum(found)


def rests_on_few(weights: Array) -> bool:
    """Whether large weights make a sum as skewed as a plain one of a few patients would be. In a
    small trial the patients are few too, but none of them stands out."""
    few = min(_FEW, np.count_nonzero(weights) / 2)
    return bool((weights @ weights) ** 3 < few * (weights**3).sum() ** 2)


def implied_variance_of_risk(stages: Sequence[StageFit], weights: Array, cap: float) -> float:
    """For fits by stage. A residual's variance is taken to be in proportion to q (1 - q), where q
    is that patient's own risk, as in a quasi-binomial model."""
    shares, total = weights / weights.sum(), 0.0
    for t, (stage, product) in enumerate(zip(stages, regime_products(stages))):
        observed = shares * (stage.weight > 0)
        risk = np.clip(pick(stage.q, stage.treatment), 0, 1)
        binomial = risk * (1 - risk)
        dispersion = observed @ _residuals(stages, t) ** 2 / max(observed @ binomial, 1e-300)
        total += dispersion * ((shares * np.minimum(product, cap)) ** 2 @ binomial)
    return float(total)


def _residuals(stages: Sequence[StageFit], t: int) -> Array:
    stage = stages[t]
    return plug_in_after(stage.final, stages[t + 1 : t + 2]) - pick(stage.q, stage.treatment)
