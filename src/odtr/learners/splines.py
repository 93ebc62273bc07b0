"""An additive model: the lasso on linear splines, with knots at each variable's quantiles."""

from dataclasses import replace
from typing import Any

import numpy as np

from odtr.arrays import Array
from odtr.learners import lasso
from odtr.learners.base import Candidate, Model, Problem
from odtr.learners.models import Hinges, Linear, hinge_basis

OPTIONS = {"knots": range(1, 51), "interactions": ("treatment", "none")}
_ROWS_PER_HINGE, _MOST_HINGES = 10, 120


def hinge_terms(x: Array, knots: int) -> list[list[Any]]:
    """Each bends away from its variable's median, so that few of them describe a tail."""
    ordered = np.sort(x, axis=0)
    bendable = np.flatnonzero((np.diff(ordered, axis=0) > 0).sum(axis=0) >= 3)
    most = min(len(x) // _ROWS_PER_HINGE, _MOST_HINGES)
    bendable = bendable[max(len(bendable) - most, 0) :]  # the latest variables come last
    count = min(knots, most // max(len(bendable), 1))
    terms = []
    for j in bendable:
        ranks = (np.arange(1, count + 1) * len(x)) // (count + 1)
        for knot in np.unique(ordered[ranks, j]):
            if ordered[0, j] < knot < ordered[-1, j]:
                terms.append([[int(j), float(knot), 1 if knot >= ordered[len(x) // 2, j] else -1]])
    return terms


def cross_fit(problem: Problem, knots: int = 9, interactions: str = "treatment") -> Candidate:
    hinges = hinge_terms(problem.x, knots)
    terms = [*hinges, *([[j, 0.0, 0]] for j in range(problem.x.shape[1]))]
    wider = replace(problem, x=np.hstack([hinge_basis(problem.x, hinges), problem.x]))
    fit = lasso.cross_fit(wider, interactions=interactions)

    def on_variables(model: Model) -> Hinges:
        assert isinstance(model, Linear)
        found = [(term, slope) for term, slope in zip(terms, model.slopes) if slope]
        found += [(terms[i] + terms[j], slope) for i, j, slope in model.products]
        return Hinges(model.intercept, [x for x, _ in found], [c for _, c in found], model.logistic)

    return Candidate(list(map(on_variables, fit.fold_models)), lambda: on_variables(fit.refit()))
