"""Whether the Markov assumption can be believed: the state's own check, and agreement with SDR,
which does not make it."""

from collections import Counter
from collections.abc import Sequence

from scipy.special import ndtri

from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Estimate, paired
from odtr.messages import estimates as say
from odtr.messages.message import Message
from odtr.nuisance.pooled.state import State

_LEVEL = 0.02  # of the tests that the two estimators differ, over all the regimes


def markov_doubts(evidence: Evidence, states: Sequence[State]) -> list[Message]:
    if "markov" not in evidence.question.estimators:
        return []
    counts = Counter(finding for state in states for finding in state.unexplained)
    doubts = [
        say.past_still_predicts(x.term, x.predicts)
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
            doubts.append(
                say.markov_differs_from_sdr(name, ours.value, theirs.value, ours.std_error)
            )
    return doubts


def markov_remarks(evidence: Evidence, doubts: list[Message]) -> list[Message]:
    if not doubts:
        return []
    is_main = evidence.question.estimators[0] == "markov"
    return [(say.markov_estimate_biased if is_main else say.markov_cross_check_in_doubt)(doubts)]
