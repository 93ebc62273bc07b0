"""Whether the best treatment is unclear. Where the blip is zero for a share of the patients, the
advice is noise, and the usual interval for a learned rule may fail (Robins, 2004).

The test looks at the half of the patients for whom the rule's choice is closest, and at their
held-out gain over the runner-up. One stage of many has little power, so the stages are pooled.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from odtr.arrays import pick
from odtr.estimators.evidence import Evidence
from odtr.estimators.rule_error import learning_scores
from odtr.inference.intervals import Estimate

_CLEAR = 1.96  # standard errors
_LEVEL = 0.05  # of the test that a stage falls short of the others, over all the stages


def unclear_stages(evidence: Evidence, name: str) -> list[int]:
    """Those whose own gain is not clear, unless the stages' mean gain is, and theirs is in line."""
    gains = dict(_close_calls(evidence, name))
    unclear = [t for t, gain in gains.items() if abs(_z(gain)) <= _CLEAR]
    if not unclear or len(gains) == 1 or _z(_mean(evidence, gains, list(gains))) <= _CLEAR:
        return unclear
    short = ndtri(_LEVEL / len(gains))
    return [
        t
        for t in unclear
        if _z(gains[t].minus(_mean(evidence, gains, [s for s in gains if s != t]))) < short
    ]


def _z(estimate: Estimate) -> float:
    return estimate.value / max(float(np.sqrt(estimate.variance)), 1e-300)


def _mean(evidence: Evidence, gains: dict[int, Estimate], stages: list[int]) -> Estimate:
    sizes = np.array([evidence.weights @ evidence.cohort.decides(t) for t in stages])
    return Estimate.weighted_sum([gains[t] for t in stages], (sizes / sizes.sum()).tolist())


def _close_calls(evidence: Evidence, name: str) -> Iterator[tuple[int, Estimate]]:
    stages = evidence.held_out(name)
    following = evidence.following(name)
    kind = evidence.question.learned_from(name)
    scores_at = learning_scores(stages, evidence.any_propensity, evidence.cap, kind)
    for t in evidence.cohort.treated:
        advice = evidence.advice(name, t)
        rows = evidence.cohort.decides(t) & np.isfinite(advice.lead)
        if not rows.any() or stages[t].chances is not None:  # it defers the close ones
            continue
        if following.never_faces(t, evidence.cohort.at_risk(t), rows):
            continue
        scores = scores_at(t)
        lead = advice.lead
        gain = pick(scores, stages[t].decision) - pick(scores, advice.runner_up)
        rules = [fold.rules[t] for fold in evidence.decisions(name, t)]
        if any(rule.threshold > 0 for rule in rules):
            # A budget or `min_benefit` may withhold what is plainly better, so ask of the blip.
            first, second = rules[0].constraints.default, advice.candidate
            effect = pick(scores, second) - scores[:, first]
            if scores.shape[1] == 2:
                effect = scores[:, 1] - scores[:, 0]
            lead = advice.blip
            gain = evidence.sign * np.sign(advice.blip) * effect
        close = rows & (np.abs(lead) <= np.median(np.abs(lead[rows])))
        yield t, evidence.mean(evidence.sign * gain, close)
