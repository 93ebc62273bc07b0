"""The forward pass of MARS.

A candidate is a term already in the model (the parent) times a hinge. The model's basis is kept
orthonormal, and each candidate's inner products with it are updated as terms join, so one matrix
product per step scores every parent, variable and knot.
"""

from typing import Any

import numpy as np

from odtr.arrays import Array

_MIN_GAIN = 0.001  # in R², below which the pass ends


def gcv_factor(terms: int, n: int, degree: int) -> float:
    parameters = terms + (2 if degree == 1 else 3) * (terms - 1) / 2
    return (1 - parameters / n) ** -2 if parameters < n else 1e30


def grow(x: Array, y: Array, weights: Array, degree: int, knots: int) -> list[list[Any]]:
    """Terms in the form that `models.hinge_basis` takes."""
    n, width = x.shape
    limit = min(200, max(20, 2 * width)) + 1
    hinges = _Hinges(x, knots)
    if not len(hinges.variable):
        return []
    search = _Search(hinges, y, weights, limit, degree)
    total = search.residual @ search.residual
    while len(search.terms) + 2 <= limit:
        gain, parent, hinge = search.best()
        if gain <= _MIN_GAIN * total / 10 or not search.add(parent, hinge):
            break
        left = search.residual @ search.residual
        overfit = left * gcv_factor(len(search.terms), n, degree) > 1.1 * total
        if gain < _MIN_GAIN * total or left < _MIN_GAIN * total or overfit:
            break
    return search.terms[1:]


class _Hinges:
    """max(0, x - knot) for each variable and knot. A variable's first knot is its minimum."""

    def __init__(self, x: Array, knots: int) -> None:
        n, width = x.shape
        self.x = np.ascontiguousarray(x.T)
        self.end_span = int(3 - np.log2(0.05 / max(width, 1)))  # Friedman's equation 45
        ordered = np.sort(self.x, axis=1)
        ranks = np.linspace(self.end_span, n - 1 - self.end_span, knots + 2).astype(int)
        grid = ordered[:, [0, *ranks] if n > 2 * self.end_span else [0]]
        new = np.diff(grid, axis=1, prepend=-np.inf) > 0
        self.variable, position = np.nonzero(new & (grid < ordered[:, -1:]))
        self.knot = grid[self.variable, position]
        self.is_linear = position == 0
        self.linear = np.flatnonzero(self.is_linear)[np.cumsum(self.is_linear) - 1]
        self.offset = self.knot - self.knot[self.linear]
        self.values = self.x[self.variable]
        self.values -= self.knot[:, None]
        np.maximum(self.values, 0, out=self.values)
        self.squares = self.values**2
        self.positive = (self.values > 0).astype(np.float32)


class _Search:
    def __init__(self, hinges: _Hinges, y: Array, weights: Array, limit: int, degree: int) -> None:
        self.hinges, self.degree = hinges, degree
        root = np.sqrt(weights / weights.sum())
        self.terms: list[list[Any]] = [[]]
        self.basis = np.empty((limit, len(y)))
        self.basis[0] = root
        self.residual = root * (y - root**2 @ y)
        self.parent_terms: list[list[Any]] = []
        self.parents = np.empty((limit, len(y)))
        # By parent and hinge, after projecting out the basis: the squared length, and the inner
        # products with the variable's linear candidate and with the residual.
        shape = (limit, len(hinges.knot))
        self.length, self.overlap, self.fit, self.floor = (np.zeros(shape) for _ in range(4))
        self._adopt([], root)

    def best(self) -> tuple[float, int, int]:
        """The largest fall in squared error from a pair of hinges, and its parent and hinge."""
        count = len(self.parent_terms)
        linear = self.hinges.linear
        length, overlap, fit, floor = (
            a[:count] for a in (self.length, self.overlap, self.fit, self.floor)
        )
        # A mirrored pair spans the same space as the linear term and one hinge.
        inverse = 1 / np.where(length > floor, length, np.inf)[:, linear]
        slope = fit[:, linear] * inverse
        rest = length - overlap**2 * inverse
        bend = (fit - overlap * slope) ** 2 / np.where(rest > floor, rest, np.inf)
        gains = slope * fit[:, linear] + bend
        parent, hinge = divmod(int(gains.argmax()), gains.shape[1])
        return float(gains[parent, hinge]), parent, hinge

    def add(self, parent: int, hinge: int) -> bool:
        hinges = self.hinges
        start = len(self.terms)
        variable = int(hinges.variable[hinge])
        knot = float(hinges.knot[hinge])
        shifted = hinges.x[variable] - knot
        columns = []
        for direction in (0,) if hinges.is_linear[hinge] else (1, -1):
            column = self.parents[parent] * np.maximum((direction or 1) * shifted, 0)
            basis = self.basis[: len(self.terms)]
            rest = column - (basis @ column) @ basis
            if rest @ rest > 1e-9 * (column @ column):
                self.basis[len(self.terms)] = rest / np.sqrt(rest @ rest)
                self.terms.append([*self.parent_terms[parent], [variable, knot, direction]])
                columns.append(column)
        if not columns:
            return False
        new = self.basis[start : len(self.terms)]
        count = len(self.parent_terms)
        explained = new @ self.residual
        self.residual -= explained @ new
        stacked = (new[:, None] * self.parents[:count]).reshape(-1, new.shape[1])
        for inner, amount in zip(
            (stacked @ hinges.values.T).reshape(len(new), count, -1), explained
        ):
            self.length[:count] -= inner**2
            self.overlap[:count] -= inner * inner[:, hinges.linear]
            self.fit[:count] -= amount * inner
        for term, column in zip(self.terms[start:], columns):
            if len(term) < self.degree:
                self._adopt(term, column)
        return True

    def _adopt(self, term: list[Any], column: Array) -> None:
        """Let a term be a parent."""
        hinges = self.hinges
        k = len(self.parent_terms)
        self.parent_terms.append(term)
        self.parents[k] = column
        vectors = np.vstack([self.basis[: len(self.terms)], self.residual, column]) * column
        products = vectors @ hinges.values.T
        inner = products[:-2]
        squares = hinges.squares @ vectors[-1]
        self.fit[k] = products[-2]
        self.length[k] = squares - (inner**2).sum(axis=0)
        raw_overlap = squares + hinges.offset * products[-1]
        self.overlap[k] = raw_overlap - (inner * inner[:, hinges.linear]).sum(axis=0)
        # A hinge needs enough of its parent's rows on both sides, and more in an interaction.
        support = (column != 0).astype(np.float32)
        above = hinges.positive @ support
        span = hinges.end_span * (3 if term else 1)
        allowed = np.minimum(above, support.sum() - above) >= span
        allowed |= hinges.is_linear & (above >= (span if term else 1))
        for variable, _, _ in term:
            allowed &= hinges.variable != variable
        self.floor[k] = np.where(allowed, 1e-8 * squares + 1e-300, np.inf)
