"""Cross-validated targeted minimum loss-based estimation (van der Laan and Gruber, 2012), as in
lmtp's `lmtp_tmle`.

From the last stage back, the held-out Q_t is tilted, logit Q*_t = logit Q_t + ε_t, until the
weighted residuals of the regime's followers sum to zero. The estimate is the mean of Q*_1 under
the regime, so it stays within the outcome's range.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from odtr.arrays import Array, expit, logit, pick
from odtr.estimators.base import Estimator
from odtr.estimators.evidence import CrossFit, Evidence
from odtr.inference.intervals import Estimate, Runs
from odtr.inference.scores import StageFit, regime_products
from odtr.messages.message import Message
from odtr.positivity.followers import Following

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
    products = [np.minimum(p, cap) for p in regime_products(stages)]
    ahead, correction = np.zeros((2, len(weights)))
    for t, (stage, product) in reversed(list(enumerate(zip(stages, products)))):
        target = np.where(np.isnan(stage.final), ahead, (stage.final - low) / span)
        offsets = logit(np.clip((stage.q - low) / span, _EDGE, 1 - _EDGE))
        own = pick(offsets, stage.treatment)
        used = (product > 0) & (t not in thin)
        tilted = expit(offsets + _tilt(own[used], target[used], (weights * product)[used]))
        ahead = stage.under_regime(tilted)
        correction += product * (target - pick(tilted, stage.treatment))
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


def targeted(evidence: Evidence, fit: CrossFit) -> tuple[float, Array]:
    low, high = evidence.cohort.outline.outcome_range
    thin = Following(fit.stages, evidence.weights, fit.cap).thin_stages()
    return targeted_scores(fit.stages, evidence.weights, fit.cap, low, high, thin)


def targeted_mean(evidence: Evidence, fit: CrossFit) -> Estimate:
    value, scores = targeted(evidence, fit)
    return evidence.with_full_error(replace(evidence.mean(scores), value=value), fit)


def estimate(evidence: Evidence, regime: str) -> Runs:
    return evidence.nested(
        [targeted_mean(evidence, x) for x in evidence.cross_fits(regime, "tmle")]
    )


def obstacle(evidence: Evidence, regime: str) -> Message | None:
    return evidence.too_few_followers(regime, "tmle")


ESTIMATOR = Estimator(
    "TMLE",
    "cross-validated targeted minimum loss-based estimation",
    estimate,
    obstacle=obstacle,
)
