"""Simple accounts of a rule that may not be simple: a short tree, and a map."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, Json, thinned
from odtr.data.design.cohort import Cohort, Variables
from odtr.data.design.encoding import Encoding, Feature
from odtr.data.design.roles import Role, Roles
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
    agreement: float  # with the rule, over all the decisions that share it
    lowest_agreement: float  # at any of their stages
    stage: int  # the number of the one whose variables the features name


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


@dataclass(frozen=True)
class Advised:
    """What a rule advises at one step."""

    t: int
    rows: Array  # a mask of the patients to imitate it on
    given: Array  # its answers
    importance: list[tuple[str, float]]  # of its variables


def mimic(cohort: Cohort, steps: list[Advised]) -> Mimic | None:
    """One short tree for all the steps that share a rule. None if all their patients get one
    answer."""
    given = np.concatenate([x.given[x.rows] for x in steps])
    if not np.ptp(given) or not (variables := _stacked(cohort, steps)).levels:
        return None
    options = max(cohort.stages[x.t].arms for x in steps) + 1
    everyone = np.ones(variables.n, bool)
    encoding = Encoding.learn(variables, list(variables.levels), everyone)
    few = thinned(everyone, _ROWS)
    x, every = (encoding.apply(variables, part) for part in (few, everyone))
    ends = np.cumsum([step.rows.sum() for step in steps])[:-1]
    found = []
    for depth in (1, 2):
        root = best_tree(x, np.eye(options)[given[few]], depth, len(x) // 100 + 1)
        agrees = TreeRule(options, root).preferences(every).argmax(axis=1) == given
        lowest = min(float(part.mean()) for part in np.split(agrees, ends))
        number = cohort.stages[steps[-1].t].number
        found.append(Mimic(encoding.features, root, float(agrees.mean()), lowest, number))
    shallow, deep = found
    is_exact = deep.agreement == 1 > shallow.agreement
    return deep if is_exact or deep.agreement > shallow.agreement + _WORTH_A_SPLIT else shallow


def _stacked(cohort: Cohort, steps: list[Advised]) -> Variables:
    """The variables that matter most, at every step, end to end. They go by the last step's names.
    One that does not vary within a step, as the courses so far at the first, may still matter."""
    roles = Roles(cohort.outline)
    by_step = [{roles.of(name, x.t): name for name in cohort.stages[x.t].history} for x in steps]
    weight = Counter[Role]()
    for step, names in zip(steps, by_step):
        for name, share in step.importance:
            names[role := roles.of(name, step.t)] = name
            weight[role] += round(1e6 * share)
    chosen = [role for role, _ in weight.most_common() if role in by_step[-1]][:_VARIABLES]
    columns = {}
    for role in chosen:
        parts = [
            cohort.variables[names[role]][step.rows]
            if role in names
            else np.full(step.rows.sum(), np.nan)
            for step, names in zip(steps, by_step)
        ]
        columns[f"x/{by_step[-1][role]}"] = np.concatenate(parts)
    levels = {by_step[-1][role]: cohort.outline.levels[by_step[-1][role]] for role in chosen}
    return Variables(sum(int(step.rows.sum()) for step in steps), columns, levels)


def decision_map(cohort: Cohort, t: int, rule: StageRule, names: list[str]) -> DecisionMap:
    rows = cohort.decides(t)
    variables = cohort.variables
    # A map over a variable that most patients lack would not be about most patients.
    names = [x for x in names if not _is_mostly_missing(variables[x][rows])] or names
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


def _is_mostly_missing(values: Array) -> bool:
    return bool(np.isnan(values).mean() > 0.5)


def _typical(values: Array, is_category: bool) -> float:
    if _is_mostly_missing(values):
        return np.nan
    values = values[~np.isnan(values)]
    return float(
        np.bincount(values.astype(int)).argmax()
        if is_category
        else np.quantile(values, 0.5, method="lower")
    )
