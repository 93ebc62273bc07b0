"""The lasso on an additive basis of bends and steps, and on products of pairs of variables."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from odtr.arrays import Array
from odtr.learners import lasso
from odtr.learners.base import Candidate, Model, Problem
from odtr.learners.models import STEP, Hinges, Linear, hinge_basis

OPTIONS = {
    "knots": range(1, 51),
    "steps": range(101),
    "products": (True, False),
    "undersmooth": (True, False),
}
# The penalty that predicts best leaves out weak terms. What both the outcome model and the
# propensity leave out stays as confounding, whereas noise in the outcome model costs little.
_UNDERSMOOTHED = 0.25
_ROWS_PER_TERM = 6
_MOST = {"knots": 60, "steps": 120, "products": 66}  # terms of each kind, over all variables
Term = list[Any]


def hinge_terms(x: Array, knots: int, most: int, step: bool = False) -> list[Term]:
    """At quantiles, which for bends are closer in the tails. Each bend faces away from its
    variable's median, so that few describe a tail."""
    ordered = np.sort(x, axis=0)
    bendable = np.flatnonzero((np.diff(ordered, axis=0) > 0).sum(axis=0) >= 3)
    bendable = bendable[max(len(bendable) - most, 0) :]  # the latest variables come last
    count = min(knots, most // max(len(bendable), 1))
    terms = []
    shares = np.arange(1, count + 1) / (count + 1)
    shares = shares if step else (1 - np.cos(np.pi * shares)) / 2
    for j in bendable:
        for knot in np.unique(ordered[(shares * len(x)).astype(int), j]):
            if ordered[0, j] < knot < ordered[-1, j]:
                side = 1 if knot >= ordered[len(x) // 2, j] else -1
                terms.append([[int(j), float(knot), STEP if step else side]])
    return terms


def _terms(problem: Problem, knots: int, steps: int, products: bool) -> list[Term]:
    x = problem.x
    first = problem.x.shape[1] - problem.modifiers
    scale = min(len(x) / _ROWS_PER_TERM / sum(_MOST.values()), 1)
    most = {kind: int(scale * count) for kind, count in _MOST.items()}
    linear = [[[j, float(centre), 0]] for j, centre in enumerate(x.mean(axis=0))]
    bends = hinge_terms(x, knots, most["knots"])
    # Those with many values come first in line for products, and then the latest.
    many = {term[0][0] for term in bends}
    line = sorted(range(first), key=lambda j: (j not in many, -j))
    count = int((1 + np.sqrt(1 + 8 * most["products"])) / 2) * products
    pairs = [linear[i] + linear[j] for i, j in combinations(line[:count], 2)]
    effects = [term + [[m, 0.0, 0]] for m in range(first, len(linear)) for term in linear[:first]]
    return [*linear, *effects, *bends, *hinge_terms(x, steps, most["steps"], step=True), *pairs]


def cross_fit(
    problem: Problem,
    knots: int = 11,
    steps: int = 19,
    products: bool = True,
    undersmooth: bool = False,
) -> Candidate:
    terms = _terms(problem, knots, steps, products)
    basis = replace(problem, x=hinge_basis(problem.x, terms))
    loosen = _UNDERSMOOTHED if undersmooth else 1
    fit = lasso.cross_fit(basis, interactions="none", loosen=loosen)

    def on_variables(model: Model) -> Hinges:
        assert isinstance(model, Linear)
        used = [k for k, slope in enumerate(model.slopes) if slope]
        slopes = [model.slopes[k] for k in used]
        return Hinges(model.intercept, [terms[k] for k in used], slopes, model.logistic)

    return Candidate(list(map(on_variables, fit.fold_models)), lambda: on_variables(fit.refit()))
