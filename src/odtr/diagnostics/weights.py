"""The inverse probability weights of a regime's followers: how large they are, their effective
sample size, and what truncating them does to the estimate."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import pick
from odtr.diagnostics.representation import Representation
from odtr.diagnostics.violations import rarely_treated, seldom_followed
from odtr.estimators.evidence import Evidence
from odtr.estimators.sdr import at_caps
from odtr.inference.intervals import Interval, effective_size
from odtr.inference.scores import NO_CAP

_CAPS = (5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0)


@dataclass(frozen=True)
class Weights:
    regime: str
    followed_throughout: int
    followed_to_last_stage: int
    largest_weight: float
    largest_capped_weight: float
    capped_patients: int
    effective_size_uncapped: float
    effective_size: float
    largest_variance_share: float
    rare_treatment_share: float
    seldom_followed_share: float
    represented: float  # the share of patients whom the followers stand for


def weight_summary(evidence: Evidence, name: str) -> Weights:
    """Of the products of weights from the first stage on."""
    following = evidence.following(name)
    largest = np.max(following.products, axis=0)
    raw = following.throughout
    # Marginal weights also count patients who did not follow it from the start.
    plain = replace(following, stages=[replace(x, marginal=None) for x in following.stages])
    squares = evidence.runs(name, evidence.question.scored)[0][0].influence ** 2
    return Weights(
        regime=name,
        followed_throughout=int((plain.throughout > 0).sum()),
        followed_to_last_stage=int((plain.products[-1] > 0).sum()),
        largest_weight=float(largest.max()),
        largest_capped_weight=float(min(largest.max(), evidence.cap)),
        capped_patients=int((largest > evidence.cap).sum()),
        effective_size_uncapped=effective_size(raw * evidence.weights),
        effective_size=effective_size(np.minimum(raw, evidence.cap) * evidence.weights),
        largest_variance_share=float(squares.max() / squares.sum()) if squares.any() else 0.0,
        rare_treatment_share=rarely_treated(evidence, following),
        seldom_followed_share=seldom_followed(evidence, name),
        represented=Representation.of(evidence, name).share.value,
    )


def values_by_cap(evidence: Evidence, name: str) -> dict[float, Interval]:
    """SDR at a range of caps, from the tightest to none."""
    caps = sorted({*_CAPS, min(evidence.cap, NO_CAP), NO_CAP})
    return dict(zip(caps, map(evidence.interval, at_caps(evidence, name, caps))))


def mean_ratio(evidence: Evidence, name: str, t: int) -> float:
    """The mean of one stage's density ratio, which is 1 if the propensity is right."""
    stage = evidence.held_out(name)[t]
    cohort = evidence.cohort
    if cohort.stages[t].decision.is_dose:
        ratio = evidence.stitch(link.propensities.ratio[0] for link in evidence.links(name, t))
    else:
        ratio = stage.follows / pick(evidence.propensity(t), stage.treatment).clip(1e-6)
    return evidence.mean(ratio, cohort.decides(t)).value
