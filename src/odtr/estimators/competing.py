"""A regime can lower a risk by causing what competes with it, and raise one by preventing that."""

import numpy as np

from odtr.data.design.cohort import Exit
from odtr.estimators.evidence import Evidence

_CLEAR = 2.5  # standard errors


def competing_differences(evidence: Evidence, first: str, second: str) -> list[float]:
    """In the risk of the competing event by the end of each stage, by weighting the followers. Each
    is 0 unless it is clear."""
    cohort = evidence.cohort
    if not any(cohort.outline.competing_events):
        return [0.0]
    ours, theirs = (
        np.minimum(evidence.following(x).throughout, evidence.cap) for x in (first, second)
    )
    if not (ours.any() and theirs.any()):
        return [0.0]
    found = []
    for number in range(cohort.stages[-1].number + 1):
        died = 1.0 * ((cohort.exits == Exit.COMPETING) & (cohort.columns["last"] <= number))
        gap = evidence.mean(died, ours).minus(evidence.mean(died, theirs))
        found.append(gap.value if abs(gap.value) > _CLEAR * np.sqrt(gap.variance) else 0.0)
    return found


def competing_difference(evidence: Evidence, first: str, second: str) -> float:
    """By the end of follow-up, and only where the competing event could pass for a benefit."""
    cohort = evidence.cohort
    counts_harms = evidence.sign < 0 and any(stage.results.reward for stage in cohort.stages)
    is_cut_short = cohort.outline.outcome_kind == "event" or counts_harms
    return competing_differences(evidence, first, second)[-1] if is_cut_short else 0.0
