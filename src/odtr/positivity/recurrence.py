"""Tell a chance group from a real one, by looking at the same patients' kind at the other stages.

Where 5% of some kind of patient are treated, none of 47 are at one stage in eleven. Over many
stages a search is sure to find that stage. A real contraindication recurs at the others.
"""

from collections.abc import Callable

from scipy.special import bdtr

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.data.design.roles import Roles
from odtr.positivity.groups import Group
from odtr.spec.expressions import Tree, columns_in, rewritten

_HARDLY = 0.015  # the share treated at the other stages, up to which the group is real
_LEVEL = 0.001  # of the test that one stage differs from the rest, over all stages and treatments


def is_chance(
    cohort: Cohort, t: int, arm: int, group: Group, among: Callable[[int], Array]
) -> bool:
    """Whether such patients do get the treatment at the other stages, and this stage's few could
    be a draw from that rate. `among` gives the patients who count at a stage."""
    roles = Roles(cohort.outline)
    level = cohort.stages[t].levels[arm]
    size = 0
    got = 0
    wanted = {name: roles.of(name, t) for name in columns_in(group.tree)}
    for other in cohort.treated:
        stage = cohort.stages[other]
        # A first stage's measurement that is listed with the baseline stays known at every stage.
        names = {roles.of(name, t): name for name in cohort.outline.baseline}
        names |= {roles.of(name, other): name for name in stage.history}
        if other == t or level not in stage.levels or not all(x in names for x in wanted.values()):
            continue
        there = _renamed(group.tree, {name: names[role] for name, role in wanted.items()})
        rows = cohort.decides(other) & among(other) & (cohort.variables.evaluate(there) == 1)
        size += int(rows.sum())
        got += int((cohort.treatment(other)[rows] == stage.levels.index(level)).sum())
    if got <= _HARDLY * size:
        return False
    here = int(group.members.sum())
    searched = len(cohort.treated) * cohort.stages[t].arms
    return bool(bdtr(group.got, here, (got + group.got) / (size + here)) * searched > _LEVEL)


def _renamed(tree: Tree, names: dict[str, str]) -> Tree:
    return rewritten(tree, lambda x: ["column", names[x[1]]] if x[0] == "column" else None)
