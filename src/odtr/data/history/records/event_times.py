"""When each patient had the event, or the competing one, from what `timeline` names for it."""

import re

import numpy as np

from odtr.arrays import Array
from odtr.data.history.model import Fault
from odtr.data.history.records import doubts
from odtr.data.history.records.conditions import holds_in, holds_times
from odtr.data.history.records.end_times import EndTimes
from odtr.data.history.records.shared_names import repeats
from odtr.data.history.records.spans import period_ends
from odtr.data.history.records.status_times import status_columns
from odtr.data.history.table import Table
from odtr.errors import InputError
from odtr.messages import events as say
from odtr.messages.message import Kind, Message
from odtr.messages.readings import to_settle
from odtr.spec.derived import raw
from odtr.spec.expressions import earliest_parts
from odtr.spec.model import Analysis

_STATUS = re.compile(r"stat|dead|died|death|alive|vital|outcome|event|cens|cnsr", re.IGNORECASE)
_RARELY, _MOSTLY = 0.1, 0.5  # shares of the patients with an event who have it on several rows


class EventTimes:
    """`doubts` and `faults` are about whole follow-up, and mean nothing while it is open."""

    def __init__(
        self, analysis: Analysis, ends: EndTimes, table: Table, times: Array, *, by_row: bool
    ) -> None:
        """`table` is that of `end`, and `times` has it for each row. It is `by_row` if those times
        are the rows' own, and not their patient's."""
        self.analysis, self.tables, self.log = analysis, ends.tables, ends.tables.log
        self._ends, self._last = ends, ends.earliest
        self._table, self._times, self._by_row = table, times, by_row
        self.dates: dict[str, tuple[Table, Array]] = {}  # the columns of events' times
        self.doubts: list[Message] = []
        self.faults: list[Fault] = []

    def of(self, key: str, text: str | None) -> Array:
        """The time of each patient's event, or NaN. It is the earliest of any parts."""
        found = [self._of_part(key, part) for part in earliest_parts(text)]
        return np.fmin.reduce([np.full(self.tables.n, np.nan), *found])

    def _of_part(self, key: str, text: str) -> Array:
        """A column of dates gives its own time, and so does a table of records."""
        tables, derive = self.tables, self.analysis.derive
        never = np.full(tables.n, np.nan)
        is_column = bool(tables.holders(text))
        named = {} if is_column else tables.records_named(text)
        named = {x: rows for x, rows in named.items() if x.lacks_value[rows].all()}
        if any(x.has_name(text) for x in named):
            return np.fmin.reduce([self._first_record(key, x, rows) for x, rows in named.items()])
        names = [text] if is_column else raw([], derive, text)
        if not names or tables.is_extract and not all(map(tables.holders, names)):
            return never
        # A condition may name its time under `end`, though that is in another table.
        status = [x for x in names if x not in self._ends.own] or names
        table = self._holder(key, names if tables.holders(*names) else status)
        if names == [text] and holds_times(table, text, tables):
            if table is not tables.main and table.is_time(text):
                return self._first_record(key, table, table.cells.everywhere)
            table.timing_columns.add(text)
            return self._first_date(key, table, text)
        try:
            holds, without_row = holds_in(table, text, tables, derive, self._ends.own)
        except InputError as error:
            raise error.at(say.in_timeline(key)) from None
        table.timing_columns.update(names)
        is_record = table is not tables.main and not self._ends.is_in(table)
        if not (table.is_timed and self._counts_at_row(key, table, holds, status, is_record)):
            return self._at_end(key, table, holds, names, without_row)
        if is_record:
            return self._first_record(key, table, holds == 1)
        return self._first_row(key, table, holds)

    def _holder(self, key: str, names: list[str]) -> Table:
        """The table of an event's columns. A status that lies beside `end` goes with it."""
        tables, table = self.tables, self._table
        holders = tables.holders(*names)
        if table not in holders or self._ends.is_list:
            return tables.holder(*names) or tables.require(names[0])
        for other in (x for x in holders if x is not table and not x.keys.alias):
            has_role = set(names) <= {*other.keys.key_columns}
            if not (has_role or all(repeats(other, table, name) for name in names)):
                self.log.add(say.status_in_two_tables(key, names[0], table.source, other.source))
        return table

    def _counts_at_row(
        self, key: str, table: Table, holds: Array, names: list[str], is_record: bool
    ) -> bool:
        """Or else it is the patient's final status, and counts at their end. The key `recorded`
        says which."""
        if declared := list(filter(None, map(self.analysis.recorded_as, names))):
            return "per_row" in declared
        if is_record:
            return not self._is_final_status(key, table, holds, names)
        # The rows say when events happened if they go on after some. If `end` does not go by the
        # rows, a status that stays on might only be that of the end.
        first = table.smallest(table.time, holds == 1)
        if table is self._table and self._by_row:
            return bool(((table.smallest(holds) == 0) & (first < table.largest(table.time))).any())
        return bool(((holds == 0) & (table.time > table.by_row(first))).any())

    def _is_final_status(self, key: str, table: Table, holds: Array, names: list[str]) -> bool:
        """Whether nearly every patient has records, which all say the same of them, and most of
        those with the event have several. As diagnoses repeat too, its name must say status."""
        least, most = table.smallest(holds), table.largest(holds)
        known = ~np.isnan(most)
        if not (known.mean() > 0.9 and (least == most)[known].all() and 0 in most):
            return False
        first, last = table.smallest(table.time, holds == 1), table.largest(table.time, holds == 1)
        repeated, count = (first < last).sum(), (most == 1).sum()
        settle = to_settle("recorded", "per_patient", "per_row", names[0])
        if repeated > _MOSTLY * count and any(map(_STATUS.search, names)):
            self.log.add(say.taken_for_final_status(key, table.source).followed_by(settle))
            return True
        if repeated > max(_RARELY * count, 1) or repeated > _MOSTLY * count:
            raise InputError(say.status_or_event(key, table.source).followed_by(settle))
        return False

    def _first_row(self, key: str, table: Table, holds: Array) -> Array:
        """The first of recurrent events, at its row's stop or time."""
        times, last = table.time, table.by_row(self._last)
        if table is self._table and self._by_row:
            times = self._times
        elif table is self.tables.main and isinstance(self.tables.line.rows, float):
            stops = period_ends(self.tables)  # it happened in the period that its row begins
            assert stops is not None
            times = np.where(times > last, times, np.fmin(stops, last))
        self.log.add(say.event_recurs(key, table.source))
        within = (times >= 0) & ~(times > last)
        first = table.smallest(times, (holds == 1) & within)
        unknown = np.isnan(holds) & within & ~(times > table.by_row(first))
        self._doubt(say.event_unknown_on_row, key, table, table.largest(unknown * 1.0) == 1)
        return first

    def _first_date(self, key: str, table: Table, column: str) -> Array:
        """In a table of records, a date before the origin is history, unless it is an `end`."""
        tables = self.tables
        if table.is_timed and table is not tables.main and column not in self._ends.rows:
            times = tables.since_origin(table, column)
            times = np.where(tables.index_records(table) & (times == 0), np.nan, times)
            moved = (times < 0) & (tables.ending(table, column) == 0)
            times = np.where(moved, 0.0, np.where(times < 0, np.nan, times))
            self.doubts += doubts.events_at_origin(key, table, table.smallest(times), moved)
            self.log.add(say.event_at_first_date(key, column))
        else:
            times = tables.ending(table, column)
        first = table.smallest(self._not_past_end(key, table, column, times))
        self.dates[column] = table, first
        self.doubts += doubts.events_after_end(key, first, self._ends, column)
        late = (first > self._last) & ~(first > self._ends.limit)
        self._doubt(say.event_date_after_end, key, table, late)
        return first

    def _first_record(self, key: str, table: Table, holds: Array) -> Array:
        """Within follow-up. One from before the origin is history."""
        ends = self._ends.rows.items()
        own = (times for name, (x, times) in ends if x is table and x.is_time(name))
        time = next(own, table.time)  # as `end` reads it, if it does
        moved = np.zeros(table.cells.n, bool)
        moved[table.may_be_at_origin] = holds[table.may_be_at_origin]
        time = np.where(moved, 0.0, np.where(holds, time, np.nan))
        time = self._not_past_end(key, table, table.keys.time or "", time)
        table.time = np.where(time < table.time, time, table.time)  # as the account must have it
        counts = holds & (table.patient >= 0) & (time >= 0) & ~self.tables.index_records(table)
        ever = table.smallest(time, counts)
        self.doubts += doubts.events_after_end(key, ever, self._ends, None)
        self.doubts += doubts.events_at_origin(key, table, ever, moved)
        within = counts & ~(time > table.by_row(self._last))
        first = table.smallest(time, within)
        table.read |= holds
        table.relevant |= holds
        table.used |= within & (time == table.by_row(first))
        self.log.add(say.event_at_first_record(key, table.source))
        return first

    def _at_end(
        self, key: str, table: Table, holds: Array, names: list[str], without_row: float
    ) -> Array:
        ends, final = self._ends, holds
        if table is self._table and table.is_timed and len(self._times):
            last = table.by_row(table.largest(self._times))
            is_earlier = (self._times < last) | np.isnan(self._times) & ~np.isnan(last)
            final = np.where(is_earlier, np.nan, holds)
        at_end = table.largest(final)
        absent = table.first_rows() < 0
        if ends.is_list and ends.is_in(table) and np.isnan(without_row) and absent.any():
            without_row = 0  # as in a table of deaths
            self.log.add(say.no_row_no_event(absent.sum(), table.source, key))
        at_end[absent] = without_row
        if table.is_timed:
            early = table.smallest(table.time, holds == 1) < table.largest(table.time)
            early &= table.smallest(holds) == 0
            self._doubt(say.event_before_last_row, key, table, early, table.keys.time)
        has_end = ~np.isnan(self._last)
        self.faults.append(Fault(np.isnan(at_end) & has_end, table, names[0], say.no_status(key)))

        marked = at_end == 1
        self.log.add(say.status_counts_at_end(key, names))
        columns = status_columns(ends, key, names, table, marked)
        times = np.fmin.reduce([self._status_time(key, name, marked) for name in columns])
        problem = say.status_undated(key, len(ends.own) > 1)
        undated = marked & np.isnan(times) & has_end
        self.faults.append(Fault(undated, ends.rows[columns[0]][0], columns[0], problem))
        self.doubts += doubts.events_after_end(key, times, ends, None)
        return times

    def _status_time(self, key: str, column: str, marked: Array) -> Array:
        table, times = self._ends.rows[column]
        times = np.where(table.by_row(marked) == 1, times, np.nan)
        times = table.largest(self._not_past_end(key, table, column, times))
        return np.where(np.isinf(times), np.nan, times)

    def _not_past_end(self, key: str, table: Table, column: str, times: Array) -> Array:
        times, count = self._ends.not_past_end(table, column, times)
        if count:
            self.doubts.append(say.partial_date_at_end(count, table.source, key))
        return times

    def _doubt(self, kind: Kind[...], key: str, table: Table, who: Array, *more: object) -> None:
        if who.any():
            row = table.row_number(table.first_rows()[who])
            self.doubts.append(kind(who.sum(), table.source, row, key, *more))
