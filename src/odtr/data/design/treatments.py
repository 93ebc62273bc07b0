"""Read who faced each decision, what they got, and any known probabilities."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.cohort import Stage, Variables
from odtr.data.design.eligibility import not_started
from odtr.data.design.new_users import UNTREATED
from odtr.data.design.scope import Scope
from odtr.data.design.stage_table import StageTable
from odtr.data.design.steps import Step
from odtr.data.history.column import Column
from odtr.data.history.log import Log
from odtr.data.sources.cells import CellProblem
from odtr.errors import InputError
from odtr.messages import treatments as say
from odtr.spec import labels, limits
from odtr.spec.expressions import Tree
from odtr.spec.model import Analysis, StageSpec

_PAIRS = [["0", "1"], ["-1", "1"], ["no", "yes"], ["FALSE", "TRUE"]]


def decision_columns(
    analysis: Analysis, table: StageTable, steps: list[Step], variables: Variables, log: Log
) -> dict[str, Array]:
    """It also fills in each treated stage's levels, and who faces its decision."""
    stages = [step.stage for step in steps]
    decisions, columns, refused = {}, {}, set()
    for t, stage in ((t, x) for t, x in enumerate(stages) if x.treatment):
        given = analysis.stage(stage.number)
        levels = given.levels or _untreated_first(analysis, table, given)
        decisions[t] = _TreatedStage(table, variables, stage, given, levels, log)
        scope = Scope.of(analysis, stages, t, variables.levels)
        columns[f"decides/{t}"] = np.zeros(table.n, bool)
        try:
            stage.decision.eligible = decisions[t].eligibility(scope)
            log.extend(scope.absent)
            columns[f"decides/{t}"] = decisions[t].decides(steps[t].at_risk)
        except InputError as error:  # it is said once, and not at every stage
            new = [x for x in error.refusals if x not in refused]
            log.extend(x.at(say.in_stage(stage.title), ", ") for x in new)
            refused.update(new)
    seen = [decision.labels_seen(columns[f"decides/{t}"]) for t, decision in decisions.items()]
    for t, decision in decisions.items():
        stage, decides = decision.stage, columns[f"decides/{t}"]
        stage.levels = [] if stage.decision.is_dose else decision.choose_levels(decides, seen)
        received = columns[f"treatment/{t}"] = decision.received(decides)
        stage.decision.randomised = decision.given.probabilities is not None
        if stage.decision.randomised and decision.is_in_table:
            try:
                known = decision.probabilities(decides, received)
                columns |= {f"probability/{t}/{k}": p.copy() for k, p in enumerate(known.T)}
            except InputError as error:
                log.extend(error.at(say.in_probabilities(stage.title)).refusals)
    return columns


def _untreated_first(analysis: Analysis, table: StageTable, given: StageSpec) -> list[str] | None:
    """The treatment's levels, if `until_started` needs them and `untreated` says which is none."""
    none = table.untreated
    if not none or given.decisions != "until_started" or given.column in analysis.derive:
        return None
    column = table.columns.get(given.column or "")
    return [none, *column.levels] if column and column.levels is not None else None


@dataclass(frozen=True)
class _TreatedStage:
    """One treated stage, while its columns are read."""

    table: StageTable
    variables: Variables
    stage: Stage
    given: StageSpec
    declared: list[str] | None  # the levels
    log: Log

    @property
    def column(self) -> str:
        return self.stage.treatment or ""

    @property
    def is_in_table(self) -> bool:
        return all(x in self.table.columns for x in self.given.parts)

    @property
    def rows(self) -> Array:
        return self.table.at(self.table.rows, self.stage.number)

    def _complain(self, patients: Array, problem: CellProblem) -> None:
        if self.is_in_table:
            name, number = self.stage.variable(self.column), self.stage.number
            given = Column(self.variables[name], self.variables.levels[name])
            self.log.extend(self.table.refusals(self.column, number, given, patients, problem))

    def eligibility(self, scope: Scope) -> Tree | None:
        try:
            conditions = [scope.condition(self.given.eligible)] if self.given.eligible else []
        except InputError as error:
            raise error.at("`eligible`") from None
        earlier = [
            stage.variable(stage.treatment) for stage in scope.stages[: scope.t] if stage.treatment
        ]
        if self.given.decisions == "until_started" and earlier:
            none = self._untreated()
            conditions += [not_started(name, none) for name in earlier]
        return ["and", *conditions] if conditions[1:] else next(iter(conditions), None)

    def _untreated(self) -> str:
        levels = self.declared or self.variables.levels[self.stage.variable(self.column)] or ["0"]
        if self.declared or self.stage.decision.parts or not any(map(labels.is_text, levels)):
            return levels[0]
        if len(none := [x for x in levels if x.casefold() in UNTREATED]) == 1:
            return none[0]
        raise InputError(say.untreated_level_unclear(levels))

    def decides(self, at_risk: Array) -> Array:
        if self.stage.decision.eligible is None:
            return at_risk
        eligible = self.variables.evaluate(self.stage.decision.eligible)
        self._complain(at_risk & np.isnan(eligible), say.eligibility_unknown(self.given.eligible))
        return at_risk & (np.abs(eligible) > 0)

    def labels_seen(self, decides: Array) -> list[str]:
        name = self.stage.variable(self.column)
        codes, levels = self.variables[name][decides], self.variables.levels[name]
        return [levels[int(code)] for code in np.unique(codes[~np.isnan(codes)])] if levels else []

    def choose_levels(self, decides: Array, elsewhere: list[list[str]]) -> list[str]:
        """The declared levels or those seen. If only one was seen, its partner is inferred."""
        seen = self.labels_seen(decides)
        if self.declared:
            return list({labels.identity(x): x for x in self.declared}.values())
        if not (
            self.stage.decision.bins
            or self.stage.decision.parts
            and len(seen) <= limits.TREATMENT_LEVELS
        ):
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
        self._complain(decides & np.isnan(values), say.treatment_missing())
        if self.declared:
            unknown = decides & (index < 0) & ~np.isnan(values)
            self._complain(unknown, lambda x: say.treatment_not_in_levels(x, self.stage.levels))
        return np.where(decides, np.maximum(index, 0), 0).astype(np.int8)

    def probabilities(self, decides: Array, received: Array) -> Array:
        """A column per treatment. One treatment may be left out, and takes what remains."""
        levels = self.stage.levels
        given = self.given.probabilities or {}
        known = {}
        for label, value in given.items():
            index = labels.position(label, levels)
            if index is None:
                raise InputError(say.probability_of_no_treatment(label, levels))
            if labels.is_number(value):
                known[index] = np.full(len(decides), float(value))
            else:
                known[index] = self._chances(value, decides)
        if len(known) < len(levels) - 1:
            raise InputError(say.too_few_probabilities(levels))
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
            place = self.table.source, int(self.rows[first])
            raise InputError(say.impossible_probabilities(*place, matrix[first].round(3).tolist()))
        return np.maximum(matrix, 0) / np.where(decides, total, 1)[:, None]

    def _chances(self, name: str, decides: Array) -> Array:
        table, column = self.table, self.table.columns.get(name)
        cells = table.cells({name: column} if column else {}, self.log)
        used = table.mask(cells.n, self.stage.number, decides)
        return np.where(decides, table.at(cells.numbers(name, used), self.stage.number), np.nan)

    def _check_labels(self, seen: list[str], decides: Array) -> None:
        if len(seen) > limits.TREATMENT_LEVELS:
            about = len(seen), limits.TREATMENT_LEVELS, all(map(labels.is_number, seen))
            first = np.arange(len(decides)) == decides.argmax()
            self._complain(first, lambda cell: say.too_many_treatments(cell, *about))
            return
        # A word among numbers, or a third treatment that one patient alone got, is likely a slip.
        values = self.variables.identities(self.stage.variable(self.column))
        counts = {label: int((values[decides] == labels.identity(label)).sum()) for label in seen}
        odd = [label for label in seen if labels.is_text(label)]
        if len(seen) - len(odd) < 2 or not odd:
            odd = [label for label in seen if counts[label] == 1 and decides.sum() >= 30]
        if len(seen) - len(odd) >= 2:
            stray = decides & np.isin(values, [labels.identity(label) for label in odd])
            self._complain(stray, say.stray_treatment)
