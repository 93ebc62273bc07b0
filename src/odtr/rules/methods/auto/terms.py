"""The terms that a blip may have, and what each must gain to be let in.

A cost is minus the log of a prior probability, in units of log likelihood. Variables of one kind
share that kind's probability, so a term among many needs stronger evidence than one among few.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from odtr.arrays import Array, between
from odtr.data.design.roles import BASELINE
from odtr.learners.models import DISTANCE, STEP
from odtr.rules.methods.auto.panel import Column, Panel

_KINDS = {0: 0.5, BASELINE: 0.35, 1: 0.12, 2: 0.03}  # by lag; 2 stands for all that are older
_BENT, _PRODUCT = 2.5, 1.5  # the costs of not being a straight line, and of having two factors
_SHAPES = 17  # for each variable
_MOST_PRODUCTS, _MOST_TERMS, _MOST_CELLS = 40, 500, 5_000_000

Factor = tuple[int, float, int]  # a column of the panel, then as in `models.hinge_basis`


@dataclass(frozen=True)
class Term:
    factors: tuple[Factor, ...]  # none for the intercept
    cost: float = 0.0  # of its shape; its variables have their own

    @property
    def is_linear(self) -> bool:
        return len(self.factors) <= 1 and not self.cost


def variable_costs(panel: Panel) -> Array:
    kinds = [min(column.role.lag, 2) for column in panel.columns]
    counts = Counter(kinds)
    total = sum(_KINDS[kind] for kind in counts)
    return np.array([-np.log(_KINDS[kind] / total / counts[kind]) for kind in kinds])


def first_terms(panel: Panel, evidence: Array) -> list[Term]:
    """If there is no room for all, the columns with most `evidence` for their cost come first."""
    effects = max(1, *map(len, panel.effects))
    room = max(min(int(np.sqrt(_MOST_CELLS / len(panel.parts))) // effects, _MOST_TERMS), 40)
    order = np.argsort(variable_costs(panel) - evidence, kind="stable").tolist()
    order = [j for j in order if np.ptp(panel.columns[j].values) > 0]
    lines = [Term((_line(panel, j),)) for j in order[: room * 2 // 3]]
    recent = [j for j in order if panel.columns[j].role.lag < 2]
    pairs = sorted(combinations(range(min(len(recent), 12)), 2), key=sum)
    products = [
        Term((_line(panel, recent[a]), _line(panel, recent[b])), _PRODUCT)
        for a, b in pairs[: min(_MOST_PRODUCTS, room // 10)]
    ]
    shapes = [term for j in recent[: room // _SHAPES] for term in _shapes(j, panel.columns[j])]
    return [Term(()), *lines, *products, *shapes][:room]


def next_terms(panel: Panel, terms: list[Term], used: list[Term]) -> list[Term]:
    """With finer knots beside those in use, and products of the terms in use."""
    singles = [term for term in used if len(term.factors) == 1][:6]
    more = [
        Term(a.factors + b.factors, _PRODUCT)
        for a, b in combinations(singles, 2)
        if a.factors[0][0] != b.factors[0][0]
    ]
    for j, knot, direction in (term.factors[0] for term in singles if term.cost):
        values = panel.columns[j].values
        shares = np.searchsorted(values, knot, "right") / len(values) + np.arange(-5, 6) / 60
        more += [Term(((j, x, direction),), _BENT + 1) for x in _knots(values, shares)]
    return list({term.factors: term for term in [*more, *terms][::-1]}.values())[::-1]


def _line(panel: Panel, j: int) -> Factor:
    column = panel.columns[j]
    return j, 0.0 if column.feature.get("binary", True) else float(np.median(column.values)), 0


def _shapes(j: int, column: Column) -> Iterator[Term]:
    distinct = len(np.unique(column.values))
    if distinct > 2:
        for knot in _knots(column.values, np.arange(1, 8) / 8):
            yield Term(((j, knot, STEP),), _BENT)
        middle = (j, float(np.median(column.values)), 0)
        yield Term((middle, middle), _BENT)
    if distinct > 4:
        for knot in _knots(column.values, (0.25, 0.5, 0.75)):
            yield from (Term(((j, knot, way),), _BENT) for way in (1, -1, DISTANCE))


def _knots(ordered: Array, shares: Iterable[float]) -> list[float]:
    """Short numbers near these quantiles, each with patients on both sides."""
    knots = []
    reach = len(ordered) // 200
    for share in shares:
        if not 0.02 < share < 0.98:
            continue
        rank = int(share * len(ordered))
        low = ordered[max(rank - reach, 0)]
        above = ordered[np.searchsorted(ordered, low, "right") :]
        if len(above):
            knots.append(between(low, max(above[0], ordered[min(rank + reach, len(ordered) - 1)])))
    return list(dict.fromkeys(knots))
