"""A regime can lower a risk by causing what competes with it, and raise one by preventing that."""

import numpy as np

from odtr.data.design.cohort import Exit
from odtr.estimators.evidence import Evidence

_CLEAR = 2.5  # standard errors


def competing_difference(evidence: Evidence, first: str, second: str) -> float:
    """The difference in the risk of the competing event, by weighting the followers. It is 0
    unless it is clear."""
    cohort = evidence.cohort
    if not any(cohort.outline.competing_events):
        return 0.0
    followers = [
        np.minimum(evidence.following(x).throughout, evidence.cap) for x in (first, second)
    ]
    if not all(weights.any() for weights in followers):
        return 0.0
    died = (cohort.exits == Exit.COMPETING) * 1.0
    gap = evidence.mean(died, followers[0]).minus(evidence.mean(died, followers[1]))
    return gap.value if abs(gap.value) > _CLEAR * np.sqrt(gap.variance) else 0.0
