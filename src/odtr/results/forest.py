"""A forest plot of differences, with a line for each regime within each of some groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Protocol

from odtr.results.findings import Findings, WithInterval
from odtr.results.style import Ax, Figure, legend, look, panels, short, whiskers


class Judged(WithInterval, Protocol):
    @property
    def regime(self) -> str: ...
    @property
    def difference(self) -> float: ...
    @property
    def difference_low(self) -> float: ...
    @property
    def difference_high(self) -> float: ...


@dataclass(frozen=True)
class Line:
    group: str
    regime: str
    numbers: tuple[float, float, float]  # the estimate and its interval


def forest_of_differences(f: Findings, rows: Sequence[tuple[str, Judged]], ax: Ax = None) -> Figure:
    """Each row comes with its group. Without a reference, the estimates are drawn instead."""
    if f.question.reference is None:
        lines = [Line(group, x.regime, (x.estimate, x.ci_low, x.ci_high)) for group, x in rows]
        return forest(f, lines, f.better, ax, has_zero=False)
    lines = [
        Line(group, x.regime, (x.difference, x.difference_low, x.difference_high))
        for group, x in rows
    ]
    return forest(f, lines, difference_label(f), ax)


def forest(
    f: Findings, lines: Sequence[Line], label: str, ax: Ax = None, *, has_zero: bool = True
) -> Figure:
    """A regime has the same colour as in the other figures."""
    lines = [x for x in lines if isfinite(x.numbers[0])]
    groups = list(dict.fromkeys(x.group for x in lines))
    names = list(dict.fromkeys(x.regime for x in lines))
    colours = list(dict.fromkeys([*f.regimes, *names]))
    figure, (axis,) = panels(1, 0.6 + len(groups) * (0.16 + 0.1 * len(names)), ax=ax)
    handles = {}
    for x in lines:
        y = groups.index(x.group) + 0.7 * ((names.index(x.regime) + 0.5) / len(names) - 0.5)
        handles[x.regime] = whiskers(axis, y, *x.numbers, **look(colours.index(x.regime)))
    axis.set_yticks(range(len(groups)), [short(x, 48) for x in groups])
    axis.set_ylim(max(len(groups), 1) - 0.5, -0.5)
    for y in range(1, len(groups)):
        axis.axhline(y - 0.5, color="#dddddd", linewidth=0.6)
    if has_zero:
        axis.axvline(0, color="#555555", linewidth=0.8)
    axis.set_xlabel(label)
    if handles:
        legend(figure, list(handles.values()), list(handles), ax)
    return figure


def difference_label(f: Findings) -> str:
    return f"Difference from {short(f.question.reference or '')} ({f.better})"
