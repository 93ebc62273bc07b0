"""Cross-fit a slow learner, but give up once it is too far behind to matter to the stack."""

from collections.abc import Callable

import numpy as np

from odtr.arrays import Array
from odtr.learners.base import Candidate, Model, Problem, fit_each_fold

_WORTHWHILE = 0.3  # a share of a mean with the leader; a learner that is as good would get half
_STANDARD_ERRORS = 1.5  # with one, it too often gave up where it alone found an interaction


class Outpaced(Exception):
    def __init__(self, excess: float) -> None:
        self.excess = excess  # its squared error beyond the leader's, in the folds that it reached


def race(problem: Problem, fit: Callable[[Problem], Model]) -> Candidate:
    """As `fit_each_fold`, or else it raises `Outpaced`."""
    if problem.leader is None:
        return fit_each_fold(problem, fit)
    models = []
    departure = np.zeros(len(problem.y))
    residual = problem.y - problem.leader
    for fold in range(problem.fold_count):
        models.append(fit(problem.without(fold)))
        if fold < problem.fold_count - 1:
            rows = problem.folds == fold
            seen = problem.folds <= fold
            departure[rows] = models[-1].predict(problem.x[rows]) - problem.leader[rows]
            _judge(residual[seen], departure[seen], problem.weights[seen])
    return Candidate(models, lambda: fit(problem))


def _judge(residual: Array, departure: Array, weights: Array) -> None:
    """Its best share is the slope of the leader's residuals on its departures from the leader.
    It is behind if that is clearly under `_WORTHWHILE`."""
    weights = weights / weights.sum()
    terms = weights * residual * departure
    spread = weights @ departure**2
    if terms.sum() + _STANDARD_ERRORS * np.sqrt(terms @ terms) < _WORTHWHILE * spread:
        raise Outpaced(float(spread - 2 * terms.sum()))
