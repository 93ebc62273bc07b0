"""The two parts of a stage's `eligible`: the user's, and that of `decisions: until_started`."""

from collections.abc import Sequence

from odtr.data.design.cohort import Stage
from odtr.spec.expressions import Tree


def not_started(treatment: str, none: str) -> Tree:
    column = ["column", treatment]
    return ["or", ["missing", column], ["==", column, ["label", none]]]


def users_conditions(stages: Sequence[Stage], t: int) -> list[Tree]:
    """Those that must all hold at stage `t`, but for `not_started` ones."""
    if (eligible := stages[t].decision.eligible) is None:
        return []
    treatments = {x.variable(x.treatment) for x in stages if x.treatment}

    def is_not_started(condition: Tree) -> bool:
        match condition:
            case ["or", ["missing", ["column", name]], ["==", ["column", same], _]]:
                return bool(name == same and name in treatments)
        return False

    conditions = eligible[1:] if eligible[0] == "and" else [eligible]
    return [x for x in conditions if not is_not_started(x)]


def is_until_started(stages: Sequence[Stage], t: int) -> bool:
    """Whether only those who have not yet started a treatment face the decision."""
    return untreated_level(stages, t) is not None


def untreated_level(stages: Sequence[Stage], t: int) -> str | None:
    """The level that a patient must have had so far, if the decision is `until_started`."""
    eligible, own = stages[t].decision.eligible or ["and"], users_conditions(stages, t)
    conditions = eligible[1:] if eligible[0] == "and" else [eligible]
    return next((str(x[2][2][1]) for x in conditions if x not in own), None)
