"""What a regime, or a derived covariate, remembers beyond the state. The future depends on that
too, so it joins the state."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from odtr.data.design.cohort import Outline
from odtr.data.design.eligibility import users_conditions
from odtr.data.design.roles import Roles
from odtr.nuisance.pooled.history import Term
from odtr.spec.expressions import Tree, columns_in
from odtr.spec.labels import USUAL
from odtr.spec.summaries import SUMMARIES


@dataclass(frozen=True)
class Memory:
    terms: list[Term]
    summaries: dict[int, list[Tree]]  # by stage number: totals, averages and streaks so far

    @classmethod
    def of(cls, outline: Outline, trees: Mapping[int, list[Tree]]) -> "Memory":
        """From the expressions that are read at each step. Every regime also reads `eligible`."""
        roles = Roles(outline)
        terms = list[Term]()
        read = dict[int, list[Tree]]()
        for t, stage in enumerate(outline.stages):
            conditions = users_conditions(outline.stages, t) if stage.treatment else []
            for tree in [*trees.get(t, []), *conditions]:
                for part in _parts(tree, roles, t):
                    if part[0] in SUMMARIES:
                        read.setdefault(stage.number, []).append(part)
                    terms += _lags_to_keep(part, roles, t, stage.number)
        kept = _kept_from_the_start(read)
        summaries = {number: [*own, *_of_streaks(own)] for number, own in kept.items()}
        return cls(list(dict.fromkeys(terms)), summaries)


def _lags_to_keep(part: Tree, roles: Roles, t: int, number: int) -> Iterator[Term]:
    """A value that is read now is in the decision. One that is read later must be kept."""
    for role in (roles.of(name, t) for name in columns_in(part) if name != USUAL):
        deepest = role.lag if part[0] in SUMMARIES else role.lag - 1
        if _is_whole(part, number):  # it needs only its own value, and a streak the latest too
            deepest = min(deepest, 1 if part[0] == "streak" else 0)
        yield from (Term(role.stem, "lag", k) for k in range(1, deepest + 1))


def _is_whole(part: Tree, number: int) -> bool:
    """Whether it is a summary of all the stages before this one."""
    return part[0] in SUMMARIES and len(part) - 1 >= number


def _kept_from_the_start(read: Mapping[int, list[Tree]]) -> dict[int, list[Tree]]:
    """A summary that only a later stage reads must be kept up until then."""
    kept = dict[int, list[Tree]]()
    carried = list[Tree]()
    for number in range(max(read, default=0), 0, -1):
        kept[number] = list({repr(x): x for x in [*read.get(number, []), *carried]}.values())
        carried = [[x[0], *x[2:]] for x in kept[number] if _is_whole(x, number)]
    return kept


def _of_streaks(summaries: list[Tree]) -> Iterator[Tree]:
    """Whether a streak goes on depends on whether it is one of meeting its condition."""
    for summary in summaries:
        if summary[0] == "streak" and len(summary) > 1 and summary[1][0] in ("and", "or", "not"):
            is_met = ["total", summary[1]]
            yield is_met
            yield ["*", is_met, summary]


def _parts(tree: Tree, roles: Roles, t: int) -> Iterator[Tree]:
    """The columns and summaries in an expression at step `t`."""
    if tree[0] == "column" or tree[0] in SUMMARIES:
        yield tree
    elif tree[0] == "+" and (total := _as_total(tree, roles, t)):
        yield total
    elif tree[0] != "label":
        for operand in tree[1:]:
            yield from _parts(operand, roles, t)


def _as_total(tree: Tree, roles: Roles, t: int) -> Tree | None:
    """A sum over earlier stages that is written out, as a wide table's must be, as the `total` that
    it is: with an operand for each stage, the latest first. None if it is no such sum."""
    by_lag = dict[int, Tree]()
    for addend in _addends(tree):
        lags = {roles.of(name, t).lag for name in columns_in(addend) if name != USUAL}
        if len(lags) > 1:
            return None
        if lags and (lag := lags.pop()) > 0:
            by_lag[lag] = ["+", by_lag[lag], addend] if lag in by_lag else addend
    if len(by_lag) < 2:
        return None
    return ["total", *(by_lag.get(lag, ["label", "0"]) for lag in range(1, max(by_lag) + 1))]


def _addends(tree: Tree) -> list[Tree]:
    return [x for operand in tree[1:] for x in _addends(operand)] if tree[0] == "+" else [tree]
