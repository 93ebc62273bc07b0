"""Hard limits that a trial's own design sets: treatments whose known probability is 0."""

import numpy as np

from odtr.data.design.cohort import Cohort
from odtr.positivity.groups import lacking
from odtr.rules.methods.base import Limit
from odtr.spec.expressions import Tree
from odtr.spec.labels import is_number, position
from odtr.spec.model import Analysis


def ruled_out(cohort: Cohort, t: int, analysis: Analysis, tailoring: list[str]) -> list[Limit]:
    """By tailoring variables if those tell exactly who, since new patients will have them.
    Otherwise by the columns of probabilities, which new patients must then have too."""
    stage = cohort.stages[t]
    decides = cohort.decides(t)
    limits = list[Limit]()
    given = analysis.stage(stage.number).probabilities or {}
    chances: dict[int | None, Tree] = {}
    for label, x in given.items():
        name = x if x in analysis.baseline else stage.variable(x)
        chances[position(label, stage.levels)] = ["label", x] if is_number(x) else ["column", name]
    rest: Tree = ["label", "1"]
    for chance in chances.values():
        rest = ["-", rest, chance]
    for arm, zero in enumerate(cohort.known_probability(t).T < 1e-9):
        if not (zero & decides).any():
            continue
        found = lacking(cohort, tailoring, decides, ~zero)
        covered = np.logical_or.reduce([x.members for x in found] or [~decides[decides]])
        if np.array_equal(covered, zero[decides]):
            why = "as the design rules it out"
            limits += [
                {"treatment": arm, "when": x.tree, "text": f"{x.text}, {why}"} for x in found
            ]
        else:
            when = ["<", chances.get(arm, rest), ["label", "1e-9"]]
            limits.append({"treatment": arm, "when": when, "text": "its known probability is 0"})
    return limits
