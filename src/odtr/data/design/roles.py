"""Which variables of different stages are the same measurement."""

import re
from collections import Counter
from dataclasses import dataclass

from odtr.data.design.cohort import Outline, Stage
from odtr.errors import InputError
from odtr.messages import covariates as say

BASELINE = -1  # in place of a lag


@dataclass(frozen=True)
class Role:
    """What a variable is to one decision."""

    stem: str
    lag: int  # how many stages before the decision it was recorded
    levels: tuple[str, ...] | None


class Roles:
    """A long table's columns line up by name. A wide one's do if their names differ by a number,
    as bp1 and bp2 do, or else by their places in lists of the same length."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._places = dict[str, tuple[str, int]]()
        stages = [stage for stage in outline.stages if not stage.is_dropout]
        stems = _stems(stages, outline.baseline) if stages[0].time is None else {}
        for stage in stages:
            for column in stage.covariates:
                self._places[stage.variable(column)] = stems.get(column, column), stage.number
            if stage.carryover.earlier_dose:
                self._places[stage.variable(stage.carryover.earlier_dose)] = (
                    "exact dose",
                    stage.number - 1,
                )
            if stage.treatment:
                self._places[stage.variable(stage.treatment)] = "", stage.number
        self._places |= {name: (stems[name], 0) for name in outline.baseline if name in stems}

    def of(self, variable: str, t: int) -> Role:
        levels = self._outline.levels[variable]
        stem, number = self._places.get(variable, (variable, None))
        lag = BASELINE if number is None else self._outline.stages[t].number - number
        return Role(stem, lag, None if levels is None else tuple(levels))


def _stems(stages: list[Stage], baseline: list[str]) -> dict[str, str]:
    lists = [[x for x in stage.covariates if x != stage.carryover.earlier_dose] for stage in stages]
    options = [_by_number(lists, baseline, x) for x in (r"\d+(?=\D*$)", r"(?<!\d)\d+")]
    stems = max(options, key=len)
    rest = [left for names in lists if (left := [name for name in names if name not in stems])]
    if len(rest) > 1 and len(set(map(len, rest))) == 1:
        stems |= {name: first for names in rest for name, first in zip(names, rest[0])}
    return stems


def _by_number(lists: list[list[str]], baseline: list[str], number: str) -> dict[str, str]:
    """The first stage's measurements are often listed with the baseline."""
    found: dict[str, str] = {}
    for names in [baseline + lists[0], *lists[1:]]:
        stems = {name: re.sub(number, "#", name, count=1) for name in names}
        counts = Counter(stems.values())
        found |= {name: stem for name, stem in stems.items() if counts[stem] == 1}
    stages = Counter(found.values())
    return {name: stem for name, stem in found.items() if stages[stem] > 1}


def common_tailoring(outline: Outline, t: int, names: list[str], named: bool) -> list[str]:
    """What one rule for all stages may read at one of them: by default, what all of them have."""
    roles = Roles(outline)
    stages = outline.stages
    if stages[t].levels != (first := stages[outline.treated[0]]).levels:
        raise InputError(say.shared_rule_treatments_differ(first.title, first.levels))
    everywhere = set.intersection(
        *({roles.of(name, s) for name in stages[s].history} for s in outline.treated)
    )
    current = [name for name in names if roles.of(name, t).lag == 0]
    odd = [name for name in current if roles.of(name, t) not in everywhere]
    if odd and (named or odd == current):
        raise InputError(say.shared_rule_variables_differ(odd))
    return names if named else [name for name in names if roles.of(name, t) in everywhere]
