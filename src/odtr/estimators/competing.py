"""A regime can lower a risk by causing what competes with it, and raise one by preventing that."""

from collections.abc import Iterable

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Exit
from odtr.estimators.evidence import Evidence

_CLEAR = 2.5  # standard errors


def competing_against(evidence: Evidence, first: str, second: str, difference: float) -> float:
    """The clear difference in the risk of the competing event that most opposes this one in the
    outcome, or else 0. It need not last to the end, since dying sooner takes away time at risk too.

    For an event it is the largest by any stage, which bounds how many events it can explain. For a
    total, which builds up over time, it is that at the end or on average over the stages.
    """
    cohort = evidence.cohort
    if not any(cohort.outline.competing_events):
        return 0.0
    ours, theirs = (
        np.minimum(evidence.following(x).throughout, evidence.cap) for x in (first, second)
    )
    if not (ours.any() and theirs.any()):
        return 0.0
    died, last = cohort.exits == Exit.COMPETING, cohort.columns["last"]
    stages = cohort.stages[-1].number + 1
    measures: Iterable[Array] = (1.0 * (died & (last <= number)) for number in range(stages))
    if cohort.outline.outcome_kind != "event":
        measures = [1.0 * died, died * (stages - last) / stages]
    gaps = (evidence.mean(x, ours).minus(evidence.mean(x, theirs)) for x in measures)
    clear = [x.value for x in gaps if abs(x.value) > _CLEAR * np.sqrt(x.variance)]
    return max((x for x in clear if x * difference < 0), key=abs, default=0.0)


def competing_difference(evidence: Evidence, first: str, second: str, difference: float) -> float:
    """The same, but only where the competing event could pass for a benefit."""
    cohort = evidence.cohort
    counts_harms = evidence.sign < 0 and any(stage.results.reward for stage in cohort.stages)
    is_cut_short = cohort.outline.outcome_kind == "event" or counts_harms
    return competing_against(evidence, first, second, difference) if is_cut_short else 0.0
