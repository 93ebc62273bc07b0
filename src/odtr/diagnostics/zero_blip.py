"""Whether a rule's advice may be noise, as it is where the blip is zero (Robins, 2004).

A stage is unclear if the half of the patients for whom the rule's choice is closest show no clear
held-out gain over the runner-up. One stage of many has little power, so the stages are pooled. A
small study is enough to make a stage unclear, so that is only noted. The warning needs evidence
against the rule: the gain that it predicts at those stages is clearly not there in held-out
patients.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy.special import ndtri

from odtr.arrays import Array, pick
from odtr.estimators.evidence import Evidence
from odtr.estimators.rule_error import learning_scores
from odtr.inference.intervals import Estimate

_CLEAR = 1.96  # standard errors
# Folds that learn from each other's noise can double a held-out gain's variance (`rule_error`).
_REFUTED = 1.96 * 2**0.5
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


def gain_is_refuted(evidence: Evidence, name: str, stages: list[int]) -> bool:
    """Whether the held-out gain at these stages is both unclear, and clearly below the predicted
    one. A method that estimates no blip predicts no gain."""
    scores_at = _scores(evidence, name)
    gains, shortfalls = {}, {}
    for t in stages:
        advice = evidence.advice(name, t)
        rows = evidence.cohort.decides(t) & np.isfinite(advice.lead) & np.isfinite(advice.blip)
        if not rows.any():
            continue
        first, second = _pair(evidence, name, t, scores_at(t))
        effect = pick(scores_at(t), second) - scores_at(t)[:, first]
        blip = np.where(rows, advice.blip, 0)
        towards = evidence.sign * (1 * (advice.treatment == second) - (advice.treatment == first))
        if _withholds(evidence, name, t):
            towards = np.sign(blip)
        gains[t] = evidence.mean(towards * effect, rows)
        shortfalls[t] = evidence.mean(towards * (blip - effect), rows)
    if not gains:
        return False
    gain, shortfall = (_mean(evidence, x, list(gains)) for x in (gains, shortfalls))
    return _z(gain) <= _CLEAR and _z(shortfall) > _REFUTED


def _scores(evidence: Evidence, name: str) -> Callable[[int], Array]:
    kind = evidence.question.learned_from(name)
    return cache(
        learning_scores(evidence.held_out(name), evidence.any_propensity, evidence.cap, kind)
    )


def _withholds(evidence: Evidence, name: str, t: int) -> bool:
    """A budget or `min_benefit` may withhold what is plainly better, so ask of the blip."""
    return any(fold.rules[t].threshold > 0 for fold in evidence.decisions(name, t))


def _pair(evidence: Evidence, name: str, t: int, scores: Array) -> tuple[int, Array]:
    """The blip is the effect of each patient's second treatment against the first."""
    if scores.shape[1] == 2:
        return 0, np.ones(len(scores), int)
    default = evidence.decisions(name, t)[0].rules[t].constraints.default
    return default, evidence.advice(name, t).candidate


def _z(estimate: Estimate) -> float:
    return estimate.value / max(float(np.sqrt(estimate.variance)), 1e-300)


def _mean(evidence: Evidence, gains: dict[int, Estimate], stages: list[int]) -> Estimate:
    sizes = np.array([evidence.weights @ evidence.cohort.decides(t) for t in stages])
    return Estimate.weighted_sum([gains[t] for t in stages], (sizes / sizes.sum()).tolist())


def _close_calls(evidence: Evidence, name: str) -> Iterator[tuple[int, Estimate]]:
    stages = evidence.held_out(name)
    following = evidence.following(name)
    scores_at = _scores(evidence, name)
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
        if _withholds(evidence, name, t):
            first, second = _pair(evidence, name, t, scores)
            effect = pick(scores, second) - scores[:, first]
            lead = advice.blip
            gain = evidence.sign * np.sign(advice.blip) * effect
        close = rows & (np.abs(lead) <= np.median(np.abs(lead[rows])))
        yield t, evidence.mean(evidence.sign * gain, close)
