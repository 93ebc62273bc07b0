"""When each patient's follow-up ended, and how."""

from dataclasses import dataclass

import numpy as np

from odtr.analysis.derived import expanded, raw
from odtr.analysis.evaluation import evaluate
from odtr.analysis.expressions import parse
from odtr.analysis.labels import position
from odtr.analysis.model import Analysis
from odtr.arrays import Array
from odtr.data.cohort import identities
from odtr.data.scope import refuse_choices
from odtr.errors import InputError, warning
from odtr.timeline.tables import Table, Tables


@dataclass(frozen=True)
class Fault:
    """Something wrong with some patients, which matters only if they are in the cohort."""

    patients: Array
    table: Table
    column: str
    problem: str
    remedy: str


class Endings:
    """`time` is NaN if the analysis names no end. New patients need have none."""

    def __init__(self, analysis: Analysis, tables: Tables, new: bool) -> None:
        self.derive, self.tables, self.new = analysis.derive, tables, new
        line, self.faults = tables.line, list[Fault]()
        column = line.end or (analysis.time if line.event or line.competing else None)
        self.time = np.full(tables.n, np.nan)
        self.event, self.competing = np.zeros((2, tables.n), bool)
        self.is_known = bool(column) and not (new and not tables.holder(column))
        if not column or not self.is_known:
            return
        table = tables.require(column)
        self._table, self._times = table, tables.since_origin(table, column)
        self.time = self._last = table.extreme(self._times, tables.n, largest=True)
        event, competing = self._when("event", line.event), self._when("competing", line.competing)
        first = np.fmin(event, competing)
        self.time = np.where(np.isnan(first), self.time, first)
        self.event, self.competing = event == self.time, competing == self.time
        both = "the event and the competing event both hold at the end"
        self._fault(self.event & self.competing, table, column, both, "Keep the first of the two.")
        known = ~np.isnan(tables.origin.values)
        self._fault(
            np.isnan(self.time) & known, table, column, "it is empty", "Say when follow-up ended."
        )
        remedy = "Correct it or the origin, or remove the patient."
        self._fault(self.time < 0, table, column, "follow-up ends before the origin", remedy)

    def _fault(self, patients: Array, table: Table, column: str, problem: str, remedy: str) -> None:
        if not self.new:
            self.faults.append(Fault(patients, table, column, problem, remedy))

    def _when(self, key: str, text: str | None) -> Array:
        """The time of each patient's event, or NaN. A column of dates gives its own."""
        tables, never = self.tables, np.full(self.tables.n, np.nan)
        if not text:
            return never
        names = [text] if tables.holder(text) else raw([], self.derive, text)
        if not names or self.new and not all(map(tables.holder, names)):
            return never
        table = self._table if all(map(self._table.cells.has, names)) else tables.require(names[0])
        if names == [text] and table.reader.holds_dates(text):
            return table.extreme(tables.since_origin(table, text), tables.n, largest=False)
        try:
            holds = self._holds(table, text)
        except InputError as error:
            raise InputError(f"under `timeline`, `{key}`: {error}") from None
        ever = table.extreme(holds, tables.n, largest=True)
        if table is self._table:
            holds = np.where(
                self._times == np.append(self._last, np.nan)[table.patient], holds, np.nan
            )
        at_end = table.extreme(holds, tables.n, largest=True)
        if (earlier := (ever == 1) & (at_end == 0)).any():
            row = table.cells.sheet.rows[table.first_rows(tables.n)[earlier].min()]
            table.cells.sheet.notes.append(
                warning(
                    f"For {earlier.sum():,} patients (first: row {row}) `{key}` holds on an "
                    f"earlier "
                    "row, but not at their end, so it is not counted. To count a first event, "
                    "remove the rows after it."
                )
            )
        remedy = "Fill it in, or write a condition that says what to do with missing(column)."
        unknown = np.isnan(at_end) & ~np.isnan(self._last)
        self._fault(unknown, table, names[0], f"it is empty, and `{key}` rests on it", remedy)
        return np.where(at_end == 1, self._last, np.nan)

    def _holds(self, table: Table, text: str) -> Array:
        cells, columns = table.cells, dict[str, Array]()
        if cells.has(text):
            found = cells.distinct(text, cells.everywhere, coded=True)[1]
            if len(found) > 2 or {"1", "2"} <= set(found):
                raise InputError(
                    f"'{text}' is not a column of 0 and 1. Say which of its values is meant, as in "
                    f'"{text} == {max(found) if max(found).isdecimal() else repr(max(found))}".'
                )
            return cells.indicator(text, cells.everywhere, {"censored": 0.0})

        def resolve(name: str, lag: int) -> tuple[str, list[str] | None]:
            refuse_choices(name)
            if lag or not cells.has(name):
                cells.require(name)
                raise InputError(cells.problems.pop() if not lag else "remove lag().")
            if table.reader.holds_dates(name):
                values, levels = self.tables.since_origin(table, name), None
            elif cells.by_codes(name, cells.everywhere) and "'" not in text and '"' not in text:
                values, levels = cells.numbers(name, cells.everywhere), None
            else:
                values, levels = cells.variable(name, cells.everywhere, False)
            columns[name] = identities(values, levels)
            return name, levels

        parsed = parse(text := expanded(text, self.derive), resolve)
        if not parsed.is_condition and position("1", parsed.levels or []) is None:
            raise InputError("it is not a condition. Compare it with something.")
        return evaluate(parsed.tree, columns.__getitem__, cells.n)
