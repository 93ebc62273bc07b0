"""Simple accounts of a rule that may not be simple: a short tree, and a map."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, Json, thinned
from odtr.data.design.cohort import Cohort, Variables
from odtr.data.design.encoding import Encoding, Feature
from odtr.diagnostics.saved_rule import answers
from odtr.rules.methods.tree import TreeRule
from odtr.rules.methods.tree_search import best_tree
from odtr.rules.stage_rule import StageRule

_ROWS, _VARIABLES, _POINTS = 1_000, 4, 48
_WORTH_A_SPLIT = 0.02  # of agreement


@dataclass(frozen=True)
class Mimic:
    """A short tree. A choice past the last treatment is the clinician's own, here and below."""

    features: list[Feature]
    root: Json
    agreement: float


@dataclass(frozen=True)
class Axis:
    variable: str
    values: list[float]
    labels: list[str]  # empty if the values are points on a scale


@dataclass(frozen=True)
class DecisionMap:
    """The rule over one or two variables, with the others at their typical values."""

    axes: list[Axis]
    choices: list[list[int]]  # by the second axis, and then the first


def mimic(cohort: Cohort, t: int, rows: Array, given: Array, names: list[str]) -> Mimic:
    """On some rows. `given` is the rule's answers, and `names` its variables by importance."""
    options = cohort.stages[t].arms + 1
    encoding = Encoding.learn(cohort.variables, names[:_VARIABLES], rows)
    few = thinned(rows, _ROWS)
    x, every = (encoding.apply(cohort.variables, part) for part in (few, rows))
    found = []
    for depth in (1, 2):
        root = best_tree(x, np.eye(options)[given[few]], depth, len(x) // 100 + 1)
        agrees = TreeRule(options, root).preferences(every).argmax(axis=1) == given[rows]
        found.append(Mimic(encoding.features, root, float(agrees.mean())))
    shallow, deep = found
    return deep if deep.agreement > shallow.agreement + _WORTH_A_SPLIT else shallow


def decision_map(cohort: Cohort, t: int, rule: StageRule, names: list[str]) -> DecisionMap:
    rows = cohort.decides(t)
    variables = cohort.variables
    axes = [_axis(name, variables[name][rows], variables.levels[name]) for name in names[:2]]
    grids = np.meshgrid(*(axis.values for axis in axes))
    count = grids[0].size
    columns = {
        f"x/{x}": np.full(count, _typical(variables[x][rows], bool(variables.levels[x])))
        for x in rule.variables
    }
    columns |= {f"x/{axis.variable}": grid.ravel() for axis, grid in zip(axes, grids)}
    points = Variables(count, columns, variables.levels)
    advice = replace(rule, lottery=None, effects=None).advise(points, np.ones(count, bool))
    return DecisionMap(
        axes, answers(advice, cohort.stages[t].arms).reshape(-1, len(axes[0].values)).tolist()
    )


def _axis(name: str, values: Array, levels: list[str] | None) -> Axis:
    values = values[~np.isnan(values)]
    if levels or len(np.unique(values)) <= 6:
        found = np.unique(values).tolist()
        return Axis(name, found, [levels[int(x)] if levels else f"{x:g}" for x in found])
    low, high = np.quantile(values, [0.01, 0.99])
    return Axis(
        name,
        np.linspace(*(low, high) if low < high else (values.min(), values.max()), _POINTS).tolist(),
        [],
    )


def _typical(values: Array, is_category: bool) -> float:
    if not len(values := values[~np.isnan(values)]):
        return np.nan
    return float(
        np.bincount(values.astype(int)).argmax()
        if is_category
        else np.quantile(values, 0.5, method="lower")
    )
