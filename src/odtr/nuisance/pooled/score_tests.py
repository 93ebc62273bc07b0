"""Score tests of whether each of many columns adds to one regression, without refitting it."""

import numpy as np

from odtr.arrays import Array, expit
from odtr.learners.glm import logistic_regression

FEWEST_CASES = 20


def _left_by(x: Array, y: Array, weights: Array) -> Array:
    """The residuals of weighted least squares."""
    weighted = x.T * weights
    gram = weighted @ x
    return y - x @ np.linalg.solve(gram + 1e-9 * gram[0, 0] * np.eye(len(gram)), weighted @ y)


def _is_new(left: Array, z: Array) -> Array:
    return (left**2).sum(axis=0) > 1e-6 * (z**2).sum(axis=0) + 1e-12


def binary_scores(x: Array, z: Array, y: Array, weights: Array) -> Array:
    """|z| of adding each column of z to the logistic regression of y on x."""
    cases = min(y.sum(), len(y) - y.sum())
    if cases < FEWEST_CASES:
        return np.zeros(z.shape[1])
    p = expit(x @ logistic_regression(x, y, weights / weights.sum(), ridge=0.25 / weights.sum()))
    left = _left_by(x, z, weights * p * (1 - p))
    # The second part is the variance of having sampled the rows.
    variance = (weights * p * (1 - p) + weights * (weights - 1) * (y - p) ** 2) @ left**2
    return np.abs((weights * (y - p)) @ left) / np.sqrt(variance + 1e-12) * _is_new(left, z)


class LinearTest:
    """Of adding each column of z to a linear regression on x, with a sandwich variance."""

    def __init__(self, x: Array, z: Array, weights: Array) -> None:
        self.x = x
        self.weights = weights
        self.left = _left_by(x, z, weights)
        self.is_new = _is_new(self.left, z)
        self.squares = self.left**2

    def scores(self, y: Array, explained: float) -> Array:
        """The largest |z| over the columns of y, where a term explains enough of one."""
        spare = 1 - self.x.shape[1] / len(y)
        if spare < 0.2:
            return np.zeros(len(self.is_new))
        residuals = _left_by(self.x, y, self.weights)
        weighted = residuals.T * self.weights
        sums = weighted @ self.left
        variances = weighted**2 @ self.squares / spare
        sizes = np.outer((weighted * residuals.T).sum(axis=1), self.weights @ self.squares)
        counts = np.outer(_is_new(residuals, y - y.mean(axis=0)), self.is_new)
        counts &= sums**2 >= explained * sizes
        return (np.abs(sums) / np.sqrt(variances + 1e-300) * counts).max(axis=0)
