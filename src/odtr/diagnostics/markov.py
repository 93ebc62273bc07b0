"""Whether the Markov assumption can be believed: the state's own check, and agreement with SDR,
which does not make it."""

from collections import Counter
from collections.abc import Sequence

from scipy.special import ndtri

from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Estimate, paired
from odtr.messages.message import Message
from odtr.messages.phrases import as_precise_as, listing
from odtr.messages.uncoded import bias, warning
from odtr.nuisance.pooled.state import State

_LEVEL = 0.02  # of the tests that the two estimators differ, over all the regimes
_REMEDY = (
    "Under `derive`, make a summary of what the past leaves behind, such as total(x) or "
    "average(x, 12), and list it as a covariate; or rely on SDR."
)


def markov_doubts(evidence: Evidence, states: Sequence[State]) -> list[str]:
    """Each is a phrase."""
    if "markov" not in evidence.question.estimators:
        return []
    counts = Counter(finding for state in states for finding in state.unexplained)
    doubts = [
        f"{x.term} still predicts {x.predicts}"
        for x, count in counts.items()
        if 2 * count > len(states)
    ]
    limit = -ndtri(_LEVEL / 2 / len(evidence.regimes))
    if "sdr" not in evidence.question.estimators:
        return doubts
    for name in evidence.regimes:
        markov, sdr = (evidence.runs(name, estimator) for estimator in ("markov", "sdr"))
        ours, theirs = evidence.pool(markov), evidence.pool(sdr)
        gap = evidence.pool(paired(markov, sdr, Estimate.minus))
        # With few followers SDR's own error is too small, and a tiny gap matters to nobody.
        if abs(gap.value) > limit * max(gap.std_error, ours.std_error):
            one, other = (as_precise_as(x.value, ours.std_error) for x in (ours, theirs))
            doubts.append(f"for '{name}' it gives {one}, and SDR gives {other}")
    return doubts


def markov_remarks(evidence: Evidence, doubts: list[str]) -> list[Message]:
    if not doubts:
        return []
    text = f"The Markov assumption is in doubt: {listing(doubts, 4)}. {_REMEDY}"
    return [bias(text) if evidence.question.estimators[0] == "markov" else warning(text, 5)]
