"""Cross-validated TMLE: held-out outcome predictions, tilted so that they stay in range."""

from collections.abc import Collection, Sequence

import numpy as np

from odtr.arrays import Array, expit, logit, pick
from odtr.estimation.scores import StageFit, weight_products

_EDGE = 1e-4  # keeps logits finite


def targeted_scores(
    stages: Sequence[StageFit],
    weights: Array,
    cap: float,
    low: float,
    high: float,
    thin: Collection[int] = (),
) -> tuple[float, Array]:
    """The estimate, and scores whose deviations from their mean are its influence function.

    The `thin` stages have too few followers to tilt by, and keep their predictions.
    """
    span = max(high - low, 1e-12)
    products = [np.minimum(p, cap) * stages[0].follows for p in weight_products(stages)]
    ahead, correction = np.zeros((2, len(weights)))
    for t, (stage, product) in reversed(list(enumerate(zip(stages, products)))):
        target = np.where(np.isnan(stage.final), ahead, (stage.final - low) / span)
        offset = logit(np.clip((pick(stage.q, stage.decision) - low) / span, _EDGE, 1 - _EDGE))
        used = (product > 0) & (t not in thin)
        ahead = expit(offset + _tilt(offset[used], target[used], (weights * product)[used]))
        correction += product * (target - ahead)
    estimate = low + span * float(np.average(ahead, weights=weights))
    return estimate, low + span * (ahead + correction)


def _tilt(offset: Array, target: Array, weights: Array) -> float:
    """The shift in logits that makes the weighted residuals sum to zero, by bisection."""
    low, high = -30.0, 30.0
    for _ in range(40 if len(offset) else 0):
        middle = (low + high) / 2
        if weights @ (target - expit(offset + middle)) > 0:
            low = middle
        else:
            high = middle
    return (low + high) / 2
