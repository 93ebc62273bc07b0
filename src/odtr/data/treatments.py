"""Read who faced each decision, what they got, and any known probabilities."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.cohort import Stage, Variables
from odtr.data.design.eligibility import not_started
from odtr.data.design.scope import Scope
from odtr.data.layout import Layout, gather
from odtr.data.sources.cells import CONTINUOUS, Cells
from odtr.errors import InputError
from odtr.messages.phrases import listing, suggest
from odtr.spec import labels, limits, model
from odtr.spec.expressions import Tree

_PAIRS = [["0", "1"], ["-1", "1"], ["no", "yes"], ["FALSE", "TRUE"]]
_UNTREATED = ("none", "no treatment", "untreated")


@dataclass(frozen=True)
class Decision:
    """One treated stage, while its columns are read."""

    cells: Cells
    layout: Layout
    variables: Variables
    stage: Stage
    given: model.StageSpec

    @property
    def column(self) -> str:
        return self.stage.treatment or ""

    @property
    def rows(self) -> Array:
        return self.layout.rows(self.stage.number)

    def eligibility(self, scope: Scope) -> Tree | None:
        try:
            conditions = [scope.condition(self.given.eligible)] if self.given.eligible else []
        except InputError as error:
            raise InputError(f"`eligible`: {error}") from None
        earlier = [
            stage.variable(stage.treatment) for stage in scope.stages[: scope.t] if stage.treatment
        ]
        if self.given.decisions == "until_started" and earlier:
            none = self._untreated()
            conditions += [not_started(name, none) for name in earlier]
        return ["and", *conditions] if conditions[1:] else next(iter(conditions), None)

    def _untreated(self) -> str:
        levels = (
            self.given.levels or self.variables.levels[self.stage.variable(self.column)] or ["0"]
        )
        if self.given.levels or self.stage.parts or not any(map(labels.is_text, levels)):
            return levels[0]
        if len(none := [x for x in levels if x.casefold() in _UNTREATED]) == 1:
            return none[0]
        raise InputError(
            f"`decisions: until_started` must know which of {listing(levels)} is no treatment. "
            "List them under the stage's `levels`, with that one first."
        )

    def decides(self, at_risk: Array) -> Array:
        if self.stage.eligible is None:
            return at_risk
        eligible = self.variables.evaluate(self.stage.eligible)
        problem = f"`eligible` ({self.given.eligible}) rests on a missing value"
        remedy = "Fill the value in, or say what to do with missing(column)."
        self.cells.complain(self.column, self.rows[at_risk & np.isnan(eligible)], problem, remedy)
        return at_risk & (np.abs(eligible) > 0)

    def labels_seen(self, decides: Array) -> list[str]:
        name = self.stage.variable(self.column)
        codes, levels = self.variables[name][decides], self.variables.levels[name]
        return [levels[int(code)] for code in np.unique(codes[~np.isnan(codes)])] if levels else []

    def choose_levels(self, decides: Array, elsewhere: list[list[str]]) -> list[str]:
        """The declared levels or those seen. If only one was seen, its partner is inferred."""
        seen = self.labels_seen(decides)
        if self.given.levels:
            return list({labels.identity(x): x for x in self.given.levels}.values())
        if not (self.stage.bins or self.stage.parts and len(seen) <= limits.TREATMENT_LEVELS):
            self._check_labels(seen, decides)
        if len(seen) > 1:
            return seen[: limits.TREATMENT_LEVELS]
        for levels in [*elsewhere, *_PAIRS]:
            if len(levels) > 1 and all(x.casefold() in map(str.casefold, levels) for x in seen):
                return levels
        return seen

    def received(self, decides: Array) -> Array:
        values = self.variables.identities(self.stage.variable(self.column))
        index = np.full(len(values), -1, np.int8)
        for k, level in enumerate(self.stage.levels):
            index[values == labels.identity(level)] = k
        self.cells.complain(
            self.column,
            self.rows[decides & np.isnan(values)],
            "the treatment is missing for a patient at risk",
            "Fill it in, mark the patient as lost at the stage before (`observed`), or say who "
            "faces this decision (`eligible`).",
        )
        if self.given.levels:
            unknown = self.rows[decides & (index < 0) & ~np.isnan(values)]
            problem = f"{{cell}} is not among `levels` ({listing(self.stage.levels)})"
            self.cells.complain(self.column, unknown, problem, "Correct it, or add it.")
        return np.where(decides, np.maximum(index, 0), 0).astype(np.int8)

    def probabilities(self, decides: Array, received: Array) -> Array:
        """A column per treatment. One treatment may be left out, and takes what remains."""
        levels = self.stage.levels
        given = self.given.probabilities or {}
        known = {}
        for label, value in given.items():
            index = labels.position(label, levels)
            if index is None:
                hint = suggest(label, levels) or f" Use {listing(levels)}."
                raise InputError(f"'{label}' is not a treatment.{hint}")
            if labels.is_number(value):
                known[index] = np.full(len(decides), float(value))
            else:
                values = self.cells.numbers(value, self.layout.mask(self.rows, decides))
                known[index] = gather(values, self.rows, decides)
        if len(known) < len(levels) - 1:
            raise InputError(f"it needs all, or all but one, of {listing(levels)}. Add the rest.")
        rest = 1 - sum(known.values(), np.zeros(len(decides)))
        matrix = np.column_stack([known.get(k, rest) for k in range(len(levels))])
        total = matrix.sum(axis=1)
        valid = (
            (matrix > -1e-9).all(axis=1)
            & (np.abs(total - 1) < 0.011)
            & (pick(matrix, received) > 0)
        )
        if (decides & ~valid).any():
            first = int((decides & ~valid).argmax())
            raise InputError(
                f"in {self.cells.sheet.source}, row {self.cells.sheet.rows[self.rows[first]]}, "
                "they are "
                f"{listing(matrix[first].round(3))}. They must sum to 1, and be above 0 for the "
                "treatment received."
            )
        return np.maximum(matrix, 0) / np.where(decides, total, 1)[:, None]

    def _check_labels(self, seen: list[str], decides: Array) -> None:
        if len(seen) > limits.TREATMENT_LEVELS:
            problem = (
                f"{{cell}} is one of {len(seen)} treatments, over the limit of "
                f"{limits.TREATMENT_LEVELS}"
            )
            self.cells.complain(
                self.column,
                self.rows[decides][:1],
                problem,
                CONTINUOUS if all(map(labels.is_number, seen)) else "Group them.",
            )
            return
        # A word among numbers, or a third treatment that one patient alone got, is likely a slip.
        values = self.variables.identities(self.stage.variable(self.column))
        counts = {label: int((values[decides] == labels.identity(label)).sum()) for label in seen}
        odd = [label for label in seen if labels.is_text(label)]
        if len(seen) - len(odd) < 2 or not odd:
            odd = [label for label in seen if counts[label] == 1 and decides.sum() >= 30]
        if len(seen) - len(odd) >= 2:
            stray = self.rows[decides & np.isin(values, [labels.identity(label) for label in odd])]
            remedy = (
                "Correct it, or if it is a treatment, list them all under the stage's `levels`."
            )
            self.cells.complain(self.column, stray, "{cell} is unlike the other treatments", remedy)
