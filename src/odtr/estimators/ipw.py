"""Inverse probability weighting, in Hájek's normalised form, as in lmtp's `lmtp_ipw`:

    Σ w Y / Σ w,    w = the truncated product over the stages of r_t C_t / c_t

It rests on the propensity and censoring models alone, and its interval treats them as known.
"""

import numpy as np

from odtr.estimators.base import Estimator
from odtr.estimators.evidence import CrossFit, Evidence
from odtr.inference.intervals import Estimate, Runs
from odtr.inference.scores import follower_outcomes
from odtr.messages.estimates import followers_weight_truncated
from odtr.messages.message import Message


def weighted_mean(evidence: Evidence, fit: CrossFit) -> Estimate:
    outcome, weight = follower_outcomes(fit.stages, fit.cap, fit.stages[0].follows)
    mean = evidence.mean(outcome, weight) if weight.any() else evidence.mean(outcome * np.nan)
    return evidence.with_full_error(mean, fit)


def estimate(evidence: Evidence, regime: str) -> Runs:
    return evidence.nested([weighted_mean(evidence, x) for x in evidence.cross_fits(regime, "ipw")])


def obstacle(evidence: Evidence, regime: str) -> Message | None:
    if too_few := evidence.too_few_followers(regime, "ipw"):
        return too_few
    if evidence.following(regime, "ipw").cap_biases_weighting():
        return followers_weight_truncated()
    return None


ESTIMATOR = Estimator(
    "Weighting", "inverse probability weighting", estimate, obstacle, doubly_robust=False
)
