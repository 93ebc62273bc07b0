"""All that a stage's rule does, as cases, if it reads one number and little else.

A cut is found by closing in on the point where the choice changes, to the last digit. It is printed
as the shortest number that parts the training patients in the same way, which rule.json keeps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import inf

import numpy as np

from odtr.arrays import Array, between
from odtr.data.design.encoding import Feature
from odtr.rules.methods.registry import load_rule
from odtr.rules.stage_rule import NEVER_CLEAR, StageRule, choose
from odtr.rules.wording.formula import columns_used
from odtr.rules.wording.sentences import Band, Case, with_missing_values

_MOST_CASES = 8
_STEPS = 1000  # of the first search, over a variable's range
_HALVINGS = 70
_SAME_CUT = 1e-9  # relative
_SLACK = 0.02  # of the interquartile range: the most that rounding may move a cut

Cut = tuple[float, float]  # the last value on the lower side, and the number to print


@dataclass(frozen=True)
class Setting:
    """One combination of the rule's flags, and what it chooses along its number."""

    flags: dict[int, int]  # by column
    cuts: list[float]
    choices: list[int]  # below the first cut, and then above each


def columns_read(rule: StageRule) -> tuple[int | None, list[int]] | None:
    """The column of its one number, if it has one, and those of its flags. None if it reads too
    much to be put as cases."""
    if rule.clear is not None and rule.clear >= NEVER_CLEAR:
        return None, []
    if "models" not in rule.rule or rule.lottery is not None:
        return None
    used = sorted(columns_used(rule.rule))
    numbers = [j for j in used if not rule.features[j].get("binary", True)]
    variables = {rule.features[j]["variable"] for j in used}
    if len(numbers) > 1 or len(variables) > 2 or len(used) > _MOST_CASES:
        return None
    return numbers[0] if numbers else None, [j for j in used if j not in numbers]


def settings(rule: StageRule, limits: tuple[float, float], also: Array) -> list[Setting] | None:
    """Along the number's range, and at the values in `also`. None if the choice changes often."""
    number, flags = columns_read(rule) or (None, [])
    low, high = limits
    steps = [np.linspace(0, 1, _STEPS), np.geomspace(1e-9, 1, _STEPS)]  # the second is for skew
    grid = np.unique(np.concatenate([low + (high - low) * x for x in steps] + [also]))
    grid = grid[(grid >= low) & (grid <= high)] if number is not None else grid[:1]
    found = []
    for values in product((0, 1), repeat=len(flags)):
        on = [rule.features[j] for j, value in zip(flags, values) if value]
        names = [feature["variable"] for feature in on if "level" in feature]
        if len(set(names)) < len(names):  # two levels of one category
            continue
        row = np.array([feature.get("fill", 0.0) for feature in rule.features], float)
        row[flags] = values
        runs = _runs(partial(_choices, rule, row, number), grid)
        if runs is None:
            return None
        found.append(Setting(dict(zip(flags, values)), *runs))
    return found


def _choices(rule: StageRule, row: Array, number: int | None, values: Array) -> Array:
    """Before the limits that depend on the patient. Past the last treatment is the clinician."""
    x = np.tile(row, (len(values), 1))
    seen = rule.constraints.supported
    if number is not None:
        x[:, number] = values
    preferences = load_rule(rule.rule).preferences(x)
    offered = np.tile(seen, (len(x), 1))
    choices = choose(preferences, offered, rule.constraints.default, rule.threshold)[0]
    if rule.clear is None:
        return choices
    return np.where(rule.best_and_lead(preferences)[1] > rule.clear, choices, len(seen))


def _runs(choose_at: Callable[[Array], Array], grid: Array) -> tuple[list[float], list[int]] | None:
    """The cuts, by bisection between the points of the grid, and the choices that they part."""
    choices = choose_at(grid)
    changes = np.flatnonzero(np.diff(choices))
    if len(changes) >= _MOST_CASES:
        return None
    low = grid[changes]
    high = grid[changes + 1]
    for _ in range(_HALVINGS if len(changes) else 0):
        middle = (low + high) / 2
        is_below = (choose_at(middle) == choices[changes]) & (middle < high)
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return low.tolist(), choices[[*changes, -1]].tolist()


def is_same_cut(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_SAME_CUT, abs_tol=1e-15)


def _to_digits(cut: float, digits: int) -> float:
    return 0.0 if is_same_cut(cut, 0.0) else float(f"{cut:.{digits}g}")


def short_cut(cut: float, values: Array) -> float:
    """The shortest number near a cut that has the same of these values above it."""
    below = values[values <= cut]
    above = values[values > cut]
    if not (len(below) and len(above)):
        return _to_digits(cut, 6)
    low, high = float(below.max()), float(above.min())
    short = _to_digits(cut, 3)
    if low <= short < high and is_same_cut(short, cut):
        return short  # it is short already, as a step's knot is
    slack = _SLACK * float(np.ptp(np.quantile(values, [0.25, 0.75]))) or abs(cut) * _SLACK or 1.0
    if (values == values.round()).all():
        slack = max(slack, 1.0)
    return between(max(low, cut - slack), min(high, cut + slack))


def printed(cut: float, known: list[Cut]) -> float:
    """A rule of format 1 or 2 keeps no short cuts, and gets six digits."""
    near = (short for exact, short in known if is_same_cut(exact, cut))
    return next(near, _to_digits(cut, 6))


def as_cases(
    found: list[Setting], number: Feature | None, shown: list[Feature], known: list[Cut]
) -> list[Case]:
    """None at all if there would be too many to read."""
    if all((x.cuts, x.choices) == (found[0].cuts, found[0].choices) for x in found):
        found = [replace(found[0], flags={})]
    cases = []
    for setting in found:
        flags = [
            Band(shown[j], low=0.5) if on else Band(shown[j], high=0.5)
            for j, on in setting.flags.items()
        ]
        edges = [-inf, *(printed(cut, known) for cut in setting.cuts), inf]
        for low, high, choice in zip(edges, edges[1:], setting.choices):
            if number is None or not setting.cuts:
                cases.append((flags, choice))
            elif low < high:
                cases.append(([*flags, Band(number, low, high)], choice))
    cases = with_missing_values(cases, shown)
    return cases if len(cases) <= _MOST_CASES else []
