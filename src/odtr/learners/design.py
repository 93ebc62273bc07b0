"""The standardised matrix, with interactions, that the linear learners share."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from odtr.arrays import Array
from odtr.learners.base import Problem
from odtr.learners.models import Linear

INTERACTIONS = ("treatment", "all", "none")
_BLOCK = 4096  # rows that fit the cache


def interaction_pairs(problem: Problem, interactions: str) -> list[tuple[int, int]]:
    width = problem.x.shape[1]
    if interactions == "all":
        return list(combinations(range(width), 2))
    first = width - (problem.modifiers if interactions == "treatment" else 0)
    return [(j, m) for m in range(first, width) for j in range(first)]


def cross_products(z: Array, weights: Array) -> Array:
    """z' diag(weights) z, a block of rows at a time so that no copy of z is made."""
    total = np.zeros((z.shape[1], z.shape[1]))
    for start in range(0, len(z), _BLOCK):
        block = z[start : start + _BLOCK] * np.sqrt(weights[start : start + _BLOCK, None])
        total += block.T @ block
    return total


@dataclass(frozen=True)
class Design:
    """Rows sorted by inner fold; column 0 is the intercept."""

    z: Array
    y: Array
    weights: Array  # they sum to 1
    parts: list[slice]  # the rows of each inner fold
    pairs: list[tuple[int, int]]
    centre: Array
    scale: Array
    logistic: bool

    @classmethod
    def of(cls, problem: Problem, interactions: str) -> "Design":
        order = np.argsort(problem.folds, kind="stable")
        pairs = interaction_pairs(problem, interactions)
        width = problem.x.shape[1]
        first, second = np.array(pairs, int).reshape(-1, 2).T
        weights = problem.weights[order] / problem.weights.sum()
        z = np.ones((len(order), 1 + width + len(pairs)))
        for start in range(0, len(z), _BLOCK):
            x = problem.x[order[start : start + _BLOCK]]
            z[start : start + _BLOCK, 1 : 1 + width] = x
            z[start : start + _BLOCK, 1 + width :] = x[:, first] * x[:, second]
        centre = weights @ z
        centre[0] = 0
        z -= centre
        scale = np.sqrt(np.einsum("i,ij,ij->j", weights, z, z))
        scale[scale <= 1e-10 * np.abs(centre)] = np.inf  # a constant column becomes zero
        z /= scale
        edges = np.concatenate([[0], np.cumsum(np.bincount(problem.folds))])
        parts = [slice(a, b) for a, b in zip(edges, edges[1:])]
        return cls(z, problem.y[order], weights, parts, pairs, centre, scale, problem.bounded)

    def training_weights(self) -> Array:
        """A row per fit, summing to 1: without each fold in turn, and last with all of them."""
        weights = np.tile(self.weights, (len(self.parts) + 1, 1))
        for row, part in zip(weights, self.parts):
            row[part] = 0
        weights /= weights.sum(axis=1, keepdims=True)
        return weights

    def training_products(self, weights: Array) -> Array:
        """`cross_products` for every fit, from one pass over the rows."""
        products = np.zeros((len(self.parts) + 1, self.z.shape[1], self.z.shape[1]))
        *folds, whole = products
        for fold, part in zip(folds, self.parts):
            fold += cross_products(self.z[part], weights[part])
            whole += fold
        for fold, part in zip(folds, self.parts):
            np.subtract(whole, fold, out=fold)
            fold /= 1 - self.weights[part].sum()
        return products

    def model(self, coefficients: Array) -> Linear:
        """The model on the original scale."""
        raw = coefficients / self.scale
        split = len(raw) - len(self.pairs)
        products = [[*pair, float(c)] for pair, c in zip(self.pairs, raw[split:]) if c]
        intercept = float(raw[0] - raw @ self.centre)
        return Linear(intercept, raw[1:split].tolist(), products, self.logistic)
