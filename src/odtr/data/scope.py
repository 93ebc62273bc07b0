"""What is known before a decision, and expressions bound to it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from odtr.analysis.expressions import Parsed, Tree, parse
from odtr.analysis.labels import identity, position, yes_level
from odtr.arrays import Array
from odtr.data.cohort import Stage, Variables
from odtr.errors import InputError, listing, suggest


def history(baseline: list[str], stages: list[Stage], t: int, window: int | None) -> list[str]:
    """H_t. A window drops older stages, but never the baseline or the latest treatment."""
    latest = max((s for s in range(t) if stages[s].treatment), default=None)
    names = list(baseline)
    for s, stage in enumerate(stages[: t + 1]):
        recent = window is None or stages[t].number - stage.number <= window
        names += [stage.variable(column) for column in stage.covariates if recent]
        if stage.treatment and s < t and (recent or s == latest):
            names.append(stage.variable(stage.treatment))
    return names


@dataclass(frozen=True)
class Scope:
    """The variables that stage `t` may use."""

    baseline: list[str]
    stages: list[Stage]
    t: int
    levels: Mapping[str, list[str] | None]
    outcome: str | None

    def resolve(self, column: str, lag: int = 0) -> tuple[str | None, list[str] | None]:
        stage = self.stages[self.t]
        known = history(self.baseline, self.stages, self.t, None)
        name = column
        if stage.time is not None and column in (*stage.covariates, stage.treatment):
            if lag > stage.number:
                return None, self.levels[stage.variable(column)]
            earlier = next(s for s in self.stages if s.number == stage.number - lag)
            if column not in (*earlier.covariates, earlier.treatment):  # no decision was due then
                return None, self.levels[stage.variable(column)]
            name = earlier.variable(column)
        elif lag:
            raise InputError(f"lag({column}) needs a column of a long table's stage. Remove lag().")
        if name in known:
            return name, self.levels[name]
        listed = [
            (*s.covariates, s.treatment, s.observed, s.censored, s.competing, s.event)
            for s in self.stages
        ]
        if column == self.outcome or any(column in columns for columns in listed):
            remedy = "Use only baseline columns, covariates so far and earlier treatments."
            raise InputError(f"'{column}' is from the future, or is an outcome. {remedy}")
        hint = suggest(column, [*self.baseline, *stage.covariates, *known])
        raise InputError(
            f"'{column}' is not a column of the analysis."
            + (hint or " List it under `baseline` or `covariates`, or if it is a label, quote it.")
        )

    def tailoring(self, entries: list[str]) -> list[str]:
        """V_t: each entry is a column or, in a long table, lag(column)."""
        names = []
        for entry in entries:
            if not entry.startswith("lag("):
                names.append(self.resolve(entry)[0])
            elif (tree := parse(entry, self.resolve).tree)[0] == "column":
                names.append(tree[1])
            elif tree[0] != "unknown":
                raise InputError(f"'{entry}' is not a column. Give a column, or lag(column).")
        return [name for name in dict.fromkeys(names) if name]

    def condition(self, text: str) -> Tree:
        parsed = parse(text, self.resolve)
        if parsed.is_text:
            raise InputError("it is not a condition. Compare it with something.")
        return parsed.tree

    def level(self, label: str) -> int:
        levels = self.stages[self.t].levels
        index = position(label, levels)
        if index is None:
            raise InputError(f"'{label}' is not a treatment here. Use one of {listing(levels)}.")
        return index

    def assignment(self, text: str) -> Tree:
        """A regime's entry, as an expression whose value is a treatment label."""
        levels = self.stages[self.t].levels
        if position(text, levels) is not None:
            return ["label", levels[self.level(text)]]
        try:
            parsed = parse(text, self.resolve)
        except InputError as error:
            if text.replace(" ", "").isalnum():
                raise InputError(f"{error} The treatments are {listing(levels)}.") from None
            raise
        return self._as_label(parsed, levels)

    def _as_label(self, parsed: Parsed, levels: list[str]) -> Tree:
        if not parsed.is_condition:
            if parsed.tree[0] == "label":
                self.level(parsed.tree[1])
            return parsed.tree
        yes = yes_level(levels)
        if yes is None:
            raise InputError(
                f"a condition alone does not say which of {listing(levels)} to give. Write "
                f"\"'{levels[-1]}' if condition else '{levels[0]}'\"."
            )
        return ["if", parsed.tree, ["label", levels[yes]], ["label", levels[1 - yes]]]


def assigned(tree: Tree, variables: Variables, levels: list[str]) -> Array:
    """The index of the treatment that an assignment gives each patient, or -1 for none."""
    values = variables.evaluate(tree)
    index = np.full(variables.n, -1, np.int8)
    for k, level in enumerate(levels):
        index[values == identity(level)] = k
    return index
