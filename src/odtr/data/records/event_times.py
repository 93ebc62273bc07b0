"""When each patient had the event, or the competing one, from what `timeline` names for it."""

import re
from collections.abc import Mapping

import numpy as np

from odtr.arrays import Array
from odtr.data.records import doubtful_events
from odtr.data.records.conditions import holds_in, holds_times
from odtr.data.records.end_times import EndTimes
from odtr.data.records.faults import Fault
from odtr.data.records.index_records import index_records
from odtr.data.records.shared_names import repeats
from odtr.data.records.status_times import status_columns
from odtr.data.records.table import Table
from odtr.errors import InputError
from odtr.messages.uncoded import note, warning
from odtr.spec.derived import raw

_STATUS = re.compile(r"stat|dead|died|death|alive|vital|outcome|event|cens|cnsr", re.IGNORECASE)
_RARELY, _MOSTLY = 0.1, 0.5  # shares of the patients with an event who have it on several rows


class EventTimes:
    def __init__(
        self,
        derive: Mapping[str, str],
        ends: EndTimes,
        end_rows: tuple[Table, Array],
        *,
        by_row: bool,
    ) -> None:
        """`end_rows` is the table of `end`, with each row's time. It is `by_row` if those times
        are the rows' own, and not their patient's."""
        self.derive, self.tables, self.new = derive, ends.tables, ends.tables.new
        self._ends, self._last = ends, ends.earliest
        self._table, self._times = end_rows
        self._by_row = by_row
        self.dates: dict[str, tuple[Table, Array]] = {}  # the columns of events' times
        self.faults: list[Fault] = []

    def of(self, key: str, text: str | None) -> Array:
        """The time of each patient's event, or NaN. A column of dates gives its own, and so does
        a table of records."""
        tables = self.tables
        never = np.full(self.tables.n, np.nan)
        if not text:
            return never
        is_column = bool(tables.holders(text))
        named = {} if is_column else tables.records_named(text)
        named = {x: rows for x, rows in named.items() if not x.keys.value}
        if any(x.has_name(text) for x in named):
            return np.fmin.reduce([self._first_record(key, x, y * 1.0) for x, y in named.items()])
        names = [text] if is_column else raw([], self.derive, text)
        if not names or self.new and not all(map(tables.holders, names)):
            return never
        # A condition may name its time under `end`, though that is in another table.
        status = [x for x in names if x not in self._ends.own]
        table = self._holder(key, names if tables.holders(*names) else status or names)
        if names == [text] and holds_times(table, text, tables):
            if table is not tables.main and table.keys.own(text) == table.keys.time:
                return self._first_record(key, table, np.ones(table.cells.n))
            table.timing_columns.add(text)
            return self._first_date(key, table, text)
        try:
            holds, without_row = holds_in(table, text, tables, self.derive, self._ends.own)
        except InputError as error:
            raise InputError(f"under `timeline`, `{key}`: {error}") from None
        table.timing_columns.update(names)
        has_end = any(table is x for x, _ in self._ends.rows.values())
        dated = table.is_timed and table is not tables.main and not has_end
        if dated and not self._is_final_status(key, table, holds, names):
            return self._first_record(key, table, holds)
        if table.is_timed and self._recurs(table, holds):
            return self._first_row(key, table, holds)
        return self._at_end(key, table, holds, names, without_row)

    def _holder(self, key: str, names: list[str]) -> Table:
        """The table of an event's columns. A status that lies beside `end` goes with it."""
        tables, table = self.tables, self._table
        holders = tables.holders(*names)
        if table not in holders or self._ends.is_list:
            return tables.holder(*names) or tables.require(names[0])
        others = [x for x in holders if x is not table and not x.keys.alias]
        for other in others:
            if set(names) <= {*other.keys.key_columns}:
                continue
            if not all(repeats(other, table, name, tables.n) for name in names):
                text = (
                    f"`{key}` reads '{names[0]}' beside `end`, in {table.source}, and not in "
                    f"{other.source}. Say which is meant, with `as`."
                )
                table.cells.sheet.notes.append(warning(text))
        return table

    def _recurs(self, table: Table, holds: Array) -> bool:
        """Whether the rows say when events happened, and go on after some. If `end` does not go
        by the rows, a status that stays on might only be that of the end."""
        n = self.tables.n
        marked = np.where(holds == 1, table.time, np.nan)
        first = table.extreme(marked, n, largest=False)
        if table is self._table and self._by_row:
            varies = table.extreme(holds, n, largest=False) == 0
            return bool((varies & (first < table.extreme(table.time, n, largest=True))).any())
        return bool(((holds == 0) & (table.time > np.append(first, np.nan)[table.patient])).any())

    def _first_row(self, key: str, table: Table, holds: Array) -> Array:
        """The first of recurrent events, at its row's stop or time."""
        times = self._times if table is self._table and self._by_row else table.time
        text = f"`{key}` can recur in {table.source}. A patient's first counts, from the origin on."
        table.cells.sheet.notes.append(note(text))
        within = (times >= 0) & ~(times > np.append(self._last, np.nan)[table.patient])
        first = table.extreme(
            np.where((holds == 1) & within, times, np.nan), self.tables.n, largest=False
        )
        before = within & ~(times > np.append(first, np.nan)[table.patient])
        unknown = table.extreme(np.isnan(holds) * before * 1.0, self.tables.n, largest=True) == 1
        self._warn(table, unknown, f"`{key}` is unknown on a row, which counts as having none.")
        return first

    def _is_final_status(self, key: str, table: Table, holds: Array, names: list[str]) -> bool:
        """Whether nearly every patient has records, which all say the same of them, and most of
        those with the event have several. As diagnoses repeat too, its name must say status."""
        n = self.tables.n
        least, most = (table.extreme(holds, n, largest) for largest in (False, True))
        known = ~np.isnan(most)
        if not (known.mean() > 0.9 and (least == most)[known].all() and 0 in most):
            return False
        marked = np.where(holds == 1, table.time, np.nan)
        first, last = (table.extreme(marked, n, largest) for largest in (False, True))
        repeated = (first < last).sum()
        count = (most == 1).sum()
        if repeated > _MOSTLY * count and any(map(_STATUS.search, names)):
            text = f"`{key}` is the same on all of a patient's rows of {table.source}, so it counts"
            remedy = "If each row is an event, choose them with `where`, and name them by `column`."
            table.cells.sheet.notes.append(warning(f"{text} at their `end`. {remedy}"))
            return True
        if repeated > max(_RARELY * count, 1) or repeated > _MOSTLY * count:
            raise InputError(
                f"under `timeline`, `{key}` is the same on all of a patient's rows of "
                f"{table.source}, so it may be their final status, or an event at the row's time. "
                "For an event, choose its rows with `where`, name them by `column`, and give that "
                "name. For a status, move its column to the table of `end`."
            )
        return False

    def _first_date(self, key: str, table: Table, column: str) -> Array:
        """In a table of records, a date before the origin is history, unless it is an `end`."""
        tables = self.tables
        if table.is_timed and table is not tables.main and column not in self._ends.rows:
            times = tables.since_origin(table, column)
            times = np.where(index_records(tables, table) & (times == 0), np.nan, times)
            moved = (times < 0) & (tables.ending(table, column) == 0)
            times = np.where(moved, 0.0, np.where(times < 0, np.nan, times))
            self._question_first(key, table, table.extreme(times, tables.n, largest=False), moved)
            text = f"`{key}` happens at a patient's first '{column}', from the origin on."
            table.cells.sheet.notes.append(note(text))
        else:
            times = tables.ending(table, column)
        times = self._ends.not_past_end(key, table, column, times)
        first = table.extreme(times, self.tables.n, largest=False)
        self.dates[column] = table, first
        self._question_late(key, table, first, column)
        self._warn(
            table,
            (first > self._last) & ~(first > self._ends.limit(self.tables.main.keys.time)),
            f"the date of `{key}` is after their `end`. It counts, which overstates the risk if "
            "the others could have had it unseen. Make `end` the last day on which it would have "
            "been known, or remove those dates.",
        )
        return first

    def _first_record(self, key: str, table: Table, holds: Array) -> Array:
        """Within follow-up. One from before the origin is history."""
        last = np.append(self._last, np.nan)[table.patient]
        known = table.patient >= 0
        ends = self._ends.rows.items()
        own = (y for name, (x, y) in ends if x is table and x.keys.own(name) == x.keys.time)
        time = next(own, table.time)  # as `end` reads it, if it does
        moved = np.zeros(table.cells.n, bool)
        moved[table.may_be_at_origin] = (holds == 1)[table.may_be_at_origin]
        time = np.where(moved, 0.0, np.where(holds == 1, time, np.nan))
        time = self._ends.not_past_end(key, table, table.keys.time or "", time)
        table.time = np.where(time < table.time, time, table.time)  # as the account must have it
        counts = (holds == 1) & known & (time >= 0) & ~index_records(self.tables, table)
        within = counts & ~(time > last)
        ever = table.extreme(np.where(counts, time, np.nan), self.tables.n, largest=False)
        self._question_late(key, table, ever)
        self._question_first(key, table, ever, moved)
        table.read |= holds == 1
        first = table.extreme(np.where(within, time, np.nan), self.tables.n, largest=False)
        table.relevant |= holds == 1
        table.used |= within & (time == np.append(first, np.nan)[table.patient])
        sheet = table.cells.sheet
        text = (
            f"`{key}` happens at a patient's first record of it in {sheet.source}, from the "
            f"origin on."
        )
        sheet.notes.append(note(text))
        return first

    def _at_end(
        self, key: str, table: Table, holds: Array, names: list[str], without_row: float
    ) -> Array:
        count, final = self.tables.n, holds
        if table is self._table and table.is_timed and len(self._times):
            last = np.append(table.extreme(self._times, count, largest=True), np.nan)
            final = np.where(self._times < last[table.patient], np.nan, holds)
            final[np.isnan(self._times) & ~np.isnan(last[table.patient])] = np.nan
        at_end = table.extreme(final, count, largest=True)
        absent = table.first_rows(count) < 0
        gives_end = self._ends.is_list and any(table is x for x, _ in self._ends.rows.values())
        if gives_end and np.isnan(without_row) and absent.any():  # as in a table of deaths
            without_row = 0
            text = f"{absent.sum():,} patients have no row in {table.source}, and so no `{key}`."
            table.cells.sheet.notes.append(note(text))
        at_end[absent] = without_row
        if table.is_timed:
            first = table.extreme(np.where(holds == 1, table.time, np.nan), count, largest=False)
            early = first < table.extreme(table.time, count, largest=True)
            self._warn(
                table,
                early & (table.extreme(holds, count, largest=False) == 0),
                f"`{key}` holds on an earlier row than their last, yet it can only count at their "
                f"end. To count the first, set `end: {table.keys.time}`.",
            )
        remedy = "Fill it in, or write a condition that says what to do with missing(column)."
        unknown = np.isnan(at_end) & ~np.isnan(self._last)
        self._fault(unknown, table, names[0], f"it is empty, and `{key}` rests on it", remedy)
        marked = at_end == 1
        ends = self._ends
        columns = status_columns(ends, key, names, table, marked)
        times = ends.of_status(key, columns, marked)
        problem, remedy = f"it is empty, though `{key}` happened", "Fill it in."
        if len(ends.own) > 1:
            remedy += " If another column holds its time, add `and not missing(column)` to it."
        undated = marked & np.isnan(times) & ~np.isnan(self._last)
        self._fault(undated, ends.rows[columns[0]][0], columns[0], problem, remedy)
        self._question_late(key, table, times)
        return times

    def _question_first(self, key: str, table: Table, first: Array, moved: Array) -> None:
        if not self.new:
            table.cells.sheet.notes += doubtful_events.at_origin(key, table, first, moved)

    def _question_late(
        self, key: str, table: Table, times: Array, column: str | None = None
    ) -> None:
        if self._ends.is_list and not self.new:
            table.cells.sheet.notes += doubtful_events.after_end(key, times, self._ends, column)

    def _warn(self, table: Table, patients: Array, text: str) -> None:
        if patients.any() and not self.new:
            sheet = table.cells.sheet
            first = table.first_rows(self.tables.n)[patients].min()
            who = f"{patients.sum():,} patients (first: {sheet.source}, row {sheet.rows[first]})"
            sheet.notes.append(warning(f"For {who} {text}"))

    def _fault(self, patients: Array, table: Table, column: str, problem: str, remedy: str) -> None:
        if not self.new:
            self.faults.append(Fault(patients, table, column, problem, remedy))
