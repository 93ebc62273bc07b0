"""The online one-step estimator (Luedtke and van der Laan, 2016).

Each fold after the first 30% is scored by fits on the folds before it, and is weighted by the
inverse of the scores' standard deviation in those folds. The interval then holds even where the
blip is zero, for the average of the rules that were learned on the way.
"""

import numpy as np

from odtr.arrays import Array
from odtr.estimators.base import Estimator
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Runs
from odtr.inference.scores import regime_scores
from odtr.rules.fits import Chain, stage_fits


def weighted_scores(
    evidence: Evidence, chains: list[Chain], repeat: int, imputation: int
) -> tuple[Array, Array]:
    """Each patient's score and its weight, which is 0 in the first folds."""
    cohort = evidence.cohort
    folds, (low, high) = cohort.folds(repeat), cohort.outline.outcome_range
    scores, precision = np.zeros((2, cohort.n))
    for fold, chain in enumerate(chains, len(cohort.outline.folds) - len(chains)):
        values = regime_scores(stage_fits(cohort, chain, imputation), evidence.cap)
        spread = float(values[folds < fold].std())
        if spread <= 1e-6 * (high - low):
            spread = high - low or 1.0
        scores[folds == fold], precision[folds == fold] = values[folds == fold], 1 / spread
    return scores, precision


def estimate(evidence: Evidence, regime: str) -> Runs:
    means = [
        evidence.mean(*weighted_scores(evidence, chains, repeat, imputation))
        for imputation in range(evidence.question.imputations)
        for repeat, chains in enumerate(evidence.fits[regime].of("online"))
    ]
    return evidence.nested(
        [evidence.for_small_samples(x, evidence.following(regime).throughout) for x in means]
    )


def rule_shares(evidence: Evidence, regime: str) -> Array:
    """How much each training set's rule counts in the estimate."""
    shares = []
    for repeat, chains in enumerate(evidence.fits[regime].of("online")):
        weights = evidence.weights * weighted_scores(evidence, chains, repeat, 0)[1]
        totals = np.bincount(evidence.cohort.folds(repeat), weights)
        shares.append(totals[-len(chains) :] / totals.sum())
    return np.concatenate(shares)


ESTIMATOR = Estimator(
    "Online",
    "the online one-step estimator (Luedtke and van der Laan, 2016)",
    estimate,
    training="online",
)
