"""Choose a blip's terms by stepwise search. A term may hold at all stages, a run of them, or
one."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from odtr.arrays import Array
from odtr.rules.methods.auto.moments import Basis
from odtr.rules.methods.auto.terms import variable_costs

_ENTRY = 1.0  # the cost of any coefficient, for having to estimate it
_ALL, _ONE, _RUN = 0.5, 0.4, 0.1  # the prior probabilities of the kinds of span
_MOST_CUTS, _MOST_STEPS = 7, 150
_NEW = 1e-4  # the share of a column that the chosen ones must leave unexplained


@dataclass(frozen=True)
class TermLibrary:
    """The candidates: each key over each span of stages."""

    basis: Basis
    shared: bool  # the only span is all the stages

    @cached_property
    def spans(self) -> tuple[Array, Array]:
        """A row of 0 and 1 for each span, and their costs."""
        count = len(self.basis.keys)
        if self.shared or count == 1:
            return np.ones((1, count)), np.zeros(1)
        cuts = np.unique(np.linspace(2, count - 2, _MOST_CUTS if count > 3 else 0).round())
        runs = [(np.arange(count) < cut) == side for cut in cuts for side in (True, False)]
        chances = [_ALL, *[_ONE / count] * count, *(_RUN / len(runs) for _ in runs)]
        return np.array([np.ones(count), *np.eye(count), *runs]), -np.log(chances)

    @cached_property
    def _variables(self) -> tuple[Array, Array, Array]:
        """By key, its two columns and its shape's cost; then each column's cost. -1 is none."""
        terms = self.basis.key_terms
        columns = [[*dict.fromkeys(x[0] for x in term.factors), -1, -1][:2] for term in terms]
        shapes = np.array([term.cost for term in terms])
        return np.array(columns), shapes, np.append(variable_costs(self.basis.panel), 0)

    def costs(self, chosen: list[int]) -> Array:
        """Of adding each candidate. A term or a variable that is in use is paid for already."""
        columns, shapes, variables = self._variables
        keys = np.array(chosen, int) % len(shapes)
        variables = variables.copy()
        shapes = shapes.copy()
        variables[columns[keys]], shapes[keys] = 0, 0
        return (self.spans[1][:, None] + variables[columns].sum(axis=1) + shapes + _ENTRY).ravel()

    @cached_property
    def intercepts(self) -> list[int]:
        return [k for k, term in enumerate(self.basis.key_terms) if not term.factors]


@dataclass(frozen=True)
class Quadratic:
    """A loss over the stages, on the scale of twice a negative log likelihood."""

    keys: list[Array]
    grams: list[Array]  # by stage, over its own keys, before `scales`
    scales: Array
    sums: Array  # these two are by stage and key
    noise: Array

    def times(self, coefficients: Array) -> Array:
        product = np.zeros_like(coefficients)
        for t, (keys, gram) in enumerate(zip(self.keys, self.grams)):
            used = np.flatnonzero(own := coefficients[t, keys])
            product[t, keys] = self.scales[t] * (own[used] @ gram[used])
        return product

    @cached_property
    def diagonal(self) -> Array:
        diagonal = np.zeros_like(self.sums)
        for t, (keys, gram) in enumerate(zip(self.keys, self.grams)):
            diagonal[t, keys] = self.scales[t] * gram.diagonal()
        return diagonal

    def size(self, coefficients: Array) -> float:
        """The squared length of a blip, by the loss's own measure."""
        return float((coefficients * self.times(coefficients)).sum())

    def at(self, coefficients: Array) -> float:
        return float((coefficients * (self.times(coefficients) - 2 * self.sums)).sum())


class Search:
    def __init__(self, library: TermLibrary, loss: Quadratic, surcharge: float = 0.0) -> None:
        self.library, self.loss, self.spans, self.surcharge = (
            library,
            loss,
            library.spans[0],
            surcharge,
        )
        self.sums, self.diagonal, noise = (
            (self.spans @ x).ravel() for x in (loss.sums, loss.diagonal, loss.noise)
        )
        # Where a sum is noisier than the loss supposes, its evidence counts for less.
        self.worth = 0.5 / np.maximum(noise / np.maximum(self.diagonal, 1e-300), 1)
        self._column = cache(lambda k: (self.spans @ loss.times(self._spread([k], [1.0]))).ravel())
        self._choose([])

    def start(self) -> Array:
        """Fit the shared intercepts, which then stay. Coefficients are by stage and key."""
        for k in self.library.intercepts:
            if self.left[k] > _NEW * self.diagonal[k]:
                self._choose([*self.chosen, k])
        return self._spread(self.chosen, self.coefficients.tolist())

    def run(self) -> Array:
        fixed = len(self.chosen)
        seen = set[frozenset[int]]()
        while len(seen) < _MOST_STEPS and frozenset(self.chosen) not in seen:
            seen.add(frozenset(self.chosen))
            self._choose(self._better(fixed))
        return self._spread(self.chosen, self.coefficients.tolist())

    def _better(self, fixed: int) -> list[int]:
        """Add a candidate, or failing that drop one or exchange it."""
        gains = self._gains(self.chosen, self.residual, self.left)
        if gains.max(initial=0) > 0:
            return [*self.chosen, int(gains.argmax())]
        best, found = 1e-6, self.chosen
        for k in range(fixed, len(self.chosen)):
            rest = self.chosen[:k] + self.chosen[k + 1 :]
            projection = self.projections[k]
            residual = self.residual + projection * self.coefficients[k] / self.inverse[k, k]
            gains = self._gains(rest, residual, self.left + projection**2 / self.inverse[k, k])
            if (change := gains.max(initial=0) - gains[self.chosen[k]]) > best:
                best = change
                found = [*rest, int(gains.argmax())] if gains.max() > 0 else rest
        return found

    def _gains(self, chosen: list[int], residual: Array, left: Array) -> Array:
        new = left > _NEW * self.diagonal
        evidence = self.worth * residual**2 / np.where(new, np.maximum(left, 1e-300), np.inf)
        return evidence - self.library.costs(chosen) - self.surcharge

    def _choose(self, chosen: list[int]) -> None:
        columns = np.array([self._column(k) for k in chosen]).reshape(len(chosen), len(self.sums))
        size = np.sqrt(np.outer(self.diagonal[chosen], self.diagonal[chosen]))
        self.chosen = chosen
        self.inverse = np.linalg.inv(columns[:, chosen] / size + 1e-10 * np.eye(len(chosen))) / size
        self.coefficients = self.inverse @ self.sums[chosen]
        self.projections = self.inverse @ columns
        self.residual = self.sums - self.coefficients @ columns
        self.left = self.diagonal - np.einsum("ij,ij->j", self.projections, columns)

    def _spread(self, chosen: list[int], values: list[float]) -> Array:
        coefficients = np.zeros_like(self.loss.sums)
        for candidate, value in zip(chosen, values):
            span, key = divmod(candidate, coefficients.shape[1])
            coefficients[:, key] += value * self.spans[span]
        return coefficients
