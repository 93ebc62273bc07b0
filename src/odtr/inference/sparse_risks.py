"""Intervals for a risk that rests on few events, where the normal one is too short on one side."""

import numpy as np
from scipy.special import betaincinv

# The skewness of a binomial count, above which the normal interval falls short. A rare event
# reaches it at 25 events.
_SKEWED = 0.2


def _trials(risk: float, std_error: float) -> float:
    """The size of a simple sample whose proportion would be this precise."""
    nearer = min(max(min(risk, 1 - risk), std_error), 0.5)  # one event puts it an error from 0
    return nearer * (1 - nearer) / std_error**2 if std_error > 1e-12 else np.inf


def is_sparse(risk: float, std_error: float, size: float) -> bool:
    if not 0 < risk < 1:
        return True
    trials = _trials(risk, std_error) if std_error > 1e-12 else size
    few = min(risk, 1 - risk) * size < 1  # its variance is then the model's, and not the data's
    return (
        few and trials > size or abs(1 - 2 * risk) > _SKEWED * np.sqrt(trials * risk * (1 - risk))
    )


def exact_limits(
    risk: float, std_error: float, size: float, confidence: float, loss: float
) -> tuple[float, float]:
    """Clopper and Pearson's limits at the effective sample size (Korn and Graubard, 1998).

    That is at most `size`, which the weights alone imply: with few events, the heaviest patients
    have often had none. `loss` shrinks it further, for few degrees of freedom.
    """
    trials = min(_trials(risk, std_error), size) * loss
    tail = (1 - confidence) / 2
    events = min(max(risk, 0), 1) * trials
    low = betaincinv(events, trials - events + 1, tail) if events > 0 else 0.0
    high = betaincinv(events + 1, trials - events, 1 - tail) if events < trials else 1.0
    return float(low), float(high)


def combined_limits(
    first: tuple[float, float, float], second: tuple[float, float, float], correlation: float
) -> tuple[float, float]:
    """Limits of a difference, from each side's value and limits (Zou and Donner, 2008)."""

    def reach(ours: float, theirs: float) -> float:
        if not np.isfinite(ours + theirs):
            return np.inf
        return float(np.sqrt(max(ours**2 + theirs**2 - 2 * correlation * ours * theirs, 0)))

    (value, low, high), (other, other_low, other_high) = first, second
    return (
        value - other - reach(value - low, other_high - other),
        value - other + reach(high - value, other - other_low),
    )
