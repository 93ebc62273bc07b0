"""Augmented inverse probability weighting (Bang and Robins, 2005), as in polle's `policy_eval`.

It is the mean of the same score as SDR's, but Q_t is the regression of Q_{t+1}(H_{t+1}, d_{t+1}),
and not of the score. That target is less noisy, but a stage's Q is then right only if every later
one is.
"""

from odtr.estimators.base import Estimator
from odtr.estimators.evidence import Evidence
from odtr.estimators.sdr import mean_score
from odtr.inference.intervals import Runs


def estimate(evidence: Evidence, regime: str) -> Runs:
    return evidence.nested([mean_score(evidence, x) for x in evidence.cross_fits(regime, "aipw")])


ESTIMATOR = Estimator("AIPW", "augmented inverse probability weighting", estimate, target="plug-in")
