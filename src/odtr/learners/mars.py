"""Multivariate adaptive regression splines (Friedman, 1991), with earth's default settings.

`mars_search` grows the basis; this module prunes it by generalised cross-validation and fits the
coefficients. A bounded target gets a logistic fit on the pruned basis, as earth's `glm` does.
"""

import numpy as np

from odtr.arrays import Array
from odtr.learners.base import Candidate, Problem
from odtr.learners.design import cross_products
from odtr.learners.glm import logistic_regression
from odtr.learners.mars_search import gcv_factor, grow
from odtr.learners.models import Hinges, hinge_basis
from odtr.learners.race import race

OPTIONS = {"degree": range(1, 4), "knots": range(1, 201), "search_rows": range(100, 10**9)}


def cross_fit(problem: Problem, **params: int) -> Candidate:
    return race(problem, lambda part: fit(part, **params))


def fit(problem: Problem, degree: int = 2, knots: int = 15, search_rows: int = 20_000) -> Hinges:
    """Terms are sought on at most `search_rows` random rows, then pruned and fitted on all."""
    x = problem.x
    y = problem.y
    n = len(problem.y)
    weights = problem.weights / problem.weights.sum()
    rows: slice | Array = slice(None)
    if n > search_rows:
        rows = np.random.default_rng(problem.seed).choice(n, search_rows, replace=False)
    terms = [[], *grow(x[rows], y[rows], weights[rows], degree, knots)]
    z = hinge_basis(x, terms)
    centre = weights @ z
    centre[0] = 0
    z -= centre
    scale = np.sqrt(np.einsum("i,ij,ij->j", weights, z, z))
    z /= scale
    mean = weights @ y
    gram = cross_products(z, weights)
    sums = (weights * (y - mean)) @ z
    kept = _prune(gram, sums, weights @ (y - mean) ** 2, n, degree)
    if problem.bounded:
        # The ridge is a weak prior that keeps a term which separates a few rows finite.
        beta = logistic_regression(z[:, kept], y, weights, ridge=1 / n)
    else:
        beta = np.linalg.solve(gram[np.ix_(kept, kept)], sums[kept])
        beta[0] += mean
    beta = beta / scale[kept]
    intercept = float(beta[0] - beta @ centre[kept])
    return Hinges(intercept, [terms[k] for k in kept[1:]], beta[1:].tolist(), problem.bounded)


def _prune(gram: Array, sums: Array, variance: float, n: int, degree: int) -> Array:
    """Drop the least useful term again and again, and keep the set with the lowest GCV."""
    inverse = np.linalg.inv(gram + 1e-11 * np.eye(len(gram)))
    beta = inverse @ sums
    error = max(variance - beta @ sums, 1e-10 * variance)
    alive = np.ones(len(gram), bool)
    best = np.inf
    kept = alive.copy()
    for size in range(len(gram), 0, -1):
        score = error * gcv_factor(size, n, degree)
        if score <= best:
            best = score
            kept = alive.copy()
        if size > 1:
            options = np.flatnonzero(alive)[1:]
            costs = beta[options] ** 2 / inverse[options, options]
            worst = options[costs.argmin()]
            error += costs.min()
            column = inverse[:, worst] / inverse[worst, worst]
            beta = beta - column * beta[worst]
            inverse = inverse - column[:, None] * inverse[worst]
            alive[worst] = False
    return np.flatnonzero(kept)
