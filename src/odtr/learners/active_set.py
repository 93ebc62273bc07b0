"""The lasso's inner problem: a quadratic with an L1 penalty, for a stack of Gram matrices."""

import numpy as np
from scipy.linalg.lapack import dposv

from odtr.arrays import Array

_JITTER = 1e-10


def solve_quadratic(gram: Array, gradient: Array, limits: Array, start: Array) -> Array:
    """Minimise d'Gd/2 - gradient'd + sum(limits * |b|) over b, where d = b - start.

    Guess the signs, solve for them, and walk toward that solution until a coefficient would
    cross zero. Every step lowers the objective. A problem that is solved costs nothing more, and
    the others read only those rows of their matrix whose coefficients are in use.
    """
    free = limits == 0
    thresholds = np.where(limits == 0, np.inf, limits * (1 + 1e-7))
    beta = start
    target = start.copy()
    signs = np.sign(start) * ~free
    linear, gradient = gradient.copy(), gradient.copy()  # the second is kept at `target`
    settled: Array = np.ones(len(beta), bool)
    for attempt in range(20 * beta.shape[1]):
        entering = (signs == 0) & (np.abs(gradient) > thresholds) & settled[:, None]
        unsolved = np.flatnonzero(~settled | entering.any(axis=1) | (attempt == 0))
        if not len(unsolved):
            break
        signs = np.where(entering, np.sign(gradient), signs)
        active = (signs != 0) | free
        pull = limits * signs
        target[unsolved] = 0
        for k in unsolved.tolist():
            used = active[k].nonzero()[0]
            rows = gram[k].take(used, axis=0)
            if not attempt:
                linear[k] += start[k][used] @ rows
            solution = _solve(rows.take(used, axis=1), (linear[k] - pull[k])[used])
            target[k][used] = solution
            gradient[k] = linear[k] - solution @ rows
        crossing = target * signs < 0
        settled = ~np.any(crossing, axis=1)
        if settled.all():
            beta = target.copy()
            continue
        reach = np.divide(beta, beta - target, out=np.ones_like(beta), where=crossing)
        length = reach.min(axis=1, keepdims=True)
        leaving = crossing & (reach <= length)
        beta = np.where(leaving, 0.0, beta + length * (target - beta))
        signs = np.where(leaving, 0.0, signs)
    return beta


def _solve(system: Array, right: Array) -> Array:
    """By Cholesky's method, unless rounding has left collinear columns short of definite."""
    system.ravel()[:: len(right) + 1] += _JITTER  # a view, as `take` gives contiguous arrays
    _, solution, failed = dposv(system.T, right, lower=True)
    return np.linalg.solve(system, right) if failed else solution
