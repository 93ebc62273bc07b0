"""The user's tables together: where each column is, and each patient's time zero."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.log import Log
from odtr.data.history.records.clock import Clock
from odtr.data.history.records.derived_keys import has_short_stages
from odtr.data.history.records.shared_names import meant
from odtr.data.history.records.standards import question_standards
from odtr.data.history.table import NOBODY, Table
from odtr.data.history.timeline_keys import named
from odtr.data.sources.cells import Cells
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import TimeReader, Times
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.messages import timeline as say
from odtr.messages.cells import no_such_column
from odtr.messages.exports import midnight_before_origin
from odtr.messages.message import Message
from odtr.spec.expressions import earliest_parts
from odtr.spec.model import Analysis, Timeline


def _completed(table: Table, column: str, how: str) -> Times:
    """With each partial date as its first or last day."""
    times = table.times(column)
    if not (times.are_dates and table.cells.options.partial_dates):
        return times
    options = table.cells.options.model_copy(update={"partial_dates": how})
    return TimeReader(Cells(replace(table.cells.sheet, notes=[]), options, [])).read(column)


class Tables:
    def __init__(
        self, analysis: Analysis, tables: list[Table], ids: Array, log: Log, *, is_extract: bool
    ) -> None:
        """An extract has the records of a few patients, and so may lack any label or name."""
        assert analysis.timeline
        self.line: Timeline = analysis.timeline
        self.all, self.main, self.ids, self.n = tables, tables[0], ids, len(ids)
        self.log, self.is_extract = log, is_extract
        self.guesses_own_values = True  # unless a saved rule says how the study read them
        # What gives the event or the competing one, each as it was written.
        self.events = [*earliest_parts(self.line.event), *earliest_parts(self.line.competing)]
        self.holder = cache(self._holder)
        log.stop_if_refused()
        self._named = [x for x in named(analysis) if x != analysis.id]
        self.origin, place = self._origin()
        self.screened = self.n  # with those who have no such record
        if self.origin_records:
            self._keep_those_with_origin_records()
        self.has_origin = ~np.isnan(self.origin.values)
        for before, table in zip(self.all, self.all[1:]):
            table.offset = before.offset + before.cells.n
        line = self.line
        roles = [line.origin, line.entry, line.started, *self.events, *line.ends]
        for table in self.all:
            keys = table.keys
            table.gives = [x for x in self._named if table.cells.has(x) or table.has_name(x)]
            if not (table.gives or table is self.main or keys.is_plain_episodes):
                table.relevant[:] = False
            for name in filter(None, [*roles, keys.time, keys.until, keys.through]):
                table.reader.time_columns |= {keys.own(name), f"{keys.alias}.{keys.own(name)}"}
        self.clock = Clock(self.line, self.origin, self._in_whole_days(), place)
        if place and not self.origin.are_dates:
            self.clock.lengths(place[0].times(place[1]), *place)
        for table in self.timed:
            table.time = self.since_origin(table, table.keys.time or "")
            self._question_midnights(table)
            if table.cells.options.partial_dates and (early := table.time < 0).any():
                latest = self.latest(table, table.keys.time or "")
                table.may_be_at_origin = np.flatnonzero(early & (latest >= 0))
            if table.cells.options.partial_dates:
                table.earliest = self.earliest(table, table.keys.time or "")
            if not table.times(table.keys.time).are_dates:
                table.counts_from_one = 1 in table.time and 0 not in table.time
            table.times.cache_clear()
            table.compact([*map(table.keys.own, self._named)])
        for table, rows in self.origin_records.items():
            table.relevant |= rows
            table.used |= rows & (table.time == 0)
        if not is_extract:
            log.extend(question_standards(analysis, self.all))
        log.stop_if_refused()
        self.main.cells.held = []

    @property
    def origin_records(self) -> dict[Table, Array]:
        """The rows of the name that `origin` gives, if it gives one."""
        return {x: x.origin_rows for x in self.all if x.origin_rows is not None}

    @property
    def timed(self) -> list[Table]:
        return [table for table in self.all if table.is_timed]

    def holders(self, *columns: str | None) -> list[Table]:
        return [table for table in self.all if all(map(table.cells.has, columns))]

    def _holder(self, *columns: str) -> Table | None:
        """The table that has these columns. If several do, it must be clear which is meant."""
        found = self.holders(*columns)
        keys = self.main.keys
        if found and set(columns) <= {keys.time, keys.id}:
            return self.main
        return meant(found, self.main, list(columns)) if found else None

    def require(self, column: str) -> Table:
        """The table of a column that says when follow-up or treatment began or ended."""
        if not (table := self.holder(column)):
            if source := next((x.source for x in self.timed if x.has_name(column)), None):
                raise InputError(say.name_is_no_column(column, source))
            raise InputError(self.no_such_column(column))
        table.timing_columns |= {column, table.keys.own(column), table.keys.time or ""}
        return table

    def no_such_column(self, column: str) -> Message:
        known = [name for table in self.all for name in table.cells.sheet.header]
        known += [name for table in self.all for name in table.names[1][:1000]]
        known += [table.keys.column for table in self.all if table.keys.column]
        return no_such_column(column, known).at(self.main.source)

    def records_named(self, name: str) -> dict[Table, Array]:
        """The rows that go by a name, such as one diagnosis."""
        found = {x: x.rows_named(name) for x in self.timed if x.has_name(name)}
        return found or {x: x.rows_named(name) for x in self.unlearned}

    @property
    def unlearned(self) -> list[Table]:
        """An extract's tall tables, if the rule does not say which names each one gave."""
        tall = [x for x in self.timed if x.keys.name and x.learned_names is None]
        return tall if self.is_extract else []

    def index_records(self, table: Table) -> Array:
        """A mask of the records that start follow-up, whichever entry of their file gave the
        origin. Such a record is not also an event or a reward."""

        def places(table: Table) -> pd.MultiIndex:
            return pd.MultiIndex.from_arrays([table.patient, table.cells.sheet.rows])

        found = self._own_stays(table)
        for other, rows in self.origin_records.items():
            rows = rows & (other.time == 0)
            if other is table:
                found |= rows
            elif other.file == table.file:
                found |= places(table).isin(places(other)[rows])
        return found & (table.time == 0)

    def _own_stays(self, table: Table) -> Array:
        """Under `match`, a table of admissions holds each stay itself. Its time is then a column
        of the main table too, and is never after the origin."""
        column = table.keys.time or ""
        found = np.zeros(table.cells.n, bool)
        if table.keys.match and self.main.cells.has(column):
            began = self.main.smallest(self.since_origin(self.main, column))
            if (began <= 0)[self.has_origin].all():
                rows = np.flatnonzero(table.time == table.by_row(began))
                found[rows[np.unique(table.patient[rows], return_index=True)[1]]] = True
        return found

    def has_values(self, table: Table) -> bool:
        """Whether the analysis reads any measurement from it."""
        keys = table.keys
        columns = (x for x in self._named if keys.own(x) != keys.time)
        return any(table.cells.has(x) or keys.value and table.has_name(x) for x in columns)

    def rows_in_use(self, table: Table) -> Array:
        """The rows that may hold something that the analysis names."""
        keys = table.keys
        known = table.patient >= 0
        columns = [x for x in self._named if keys.own(x) != keys.time and table.cells.has(x)]
        if table is self.main or columns or keys.is_plain_episodes:
            return known
        return known & table.rows_named(*self._named)

    def since_origin(self, table: Table, column: str) -> Array:
        return self.clock.relative(table.times(column), table.patient, table, column)

    def latest(self, table: Table, column: str) -> Array:
        """The latest that each time could be, if it is known only to the day, month or year."""
        times = _completed(table, column, "last")
        times = replace(times, values=times.values + (DAY - 1) * times.is_only_day)
        return self.clock.relative(times, table.patient, table, column)

    def earliest(self, table: Table, column: str) -> Array:
        """The earliest that each time could be, if its date is partial."""
        if table.keys.own(column) == table.keys.time and len(table.earliest):
            return table.earliest
        return self.clock.relative(_completed(table, column, "first"), table.patient, table, column)

    def ending(self, table: Table, column: str) -> Array:
        """Times that end follow-up. One in the origin's day, month or year is not before it."""
        found = self.since_origin(table, column)
        if (found < 0).any() and table.times(column).are_dates:
            return np.where((found < 0) & (self.latest(table, column) >= 0), 0.0, found)
        return found

    def moment(self, text: str, key: str = "at") -> Array:
        """One date or time, on each patient's clock."""
        sheet = Sheet("", [], {"at": pd.Series([text])}, np.ones(1, int))
        problems = list[Message]()
        times = TimeReader(Cells(sheet, self.main.cells.options, problems)).read("at")
        if problems or times.are_dates and not self.origin.are_dates:
            raise InputError(say.not_a_time(key, text, self.origin.are_dates))
        values = np.full(self.n, times.values[0])
        if key == "end" and times.are_dates and not times.has_clock:
            values += DAY - 1  # a closing date includes its day
        return self.clock.relative(Times(values, times.are_dates), np.arange(self.n), self.main, "")

    def _in_whole_days(self) -> bool:
        """If some dates have no time of day, the others' cannot order them."""
        line = self.line
        if has_short_stages(line) or not self.origin.are_dates:
            return False
        if not self.origin.has_clock:
            return True
        found: list[Times] = []
        for table in self.all:
            columns = [table.keys.time, table.keys.until]
            if line.started and table is self.holder(line.started):
                columns.append(line.started)
            if any(columns) and (rows := self.rows_in_use(table)).any():
                found += [table.times(x).of(rows) for x in columns if x]
        for name in filter(None, [*line.ends, line.entry, *self.events]):
            holders = self.holders(name)
            for table in [self.main] if self.main in holders else holders:
                if name in line.ends or table.reader.holds_dates(name):
                    found.append(table.times(name))
        return any(x.is_only_day.any() for x in found)

    def _question_midnights(self, table: Table) -> None:
        """A file's own date type keeps a date without a time as midnight, which then stands out as
        the commonest time of day."""
        times = table.times(table.keys.time)
        if self.clock.whole_days or not times.are_dates:
            return
        rows = self.rows_in_use(table) & ~np.isnan(times.values)
        of_day = times.values % DAY
        early = rows & (of_day == 0) & (table.time > -1) & (table.time < 0)
        if early.any() and times.written_as_day is not None:
            early &= times.is_only_day
        if early.any() and (times.is_only_day.any() or pd.Series(of_day[rows]).mode()[0] == 0):
            count, row = table.cells.sheet.count(early), table.row_number(np.flatnonzero(early))
            self.log.add(midnight_before_origin(table.source, table.keys.time or "", count, row))

    def _origin(self) -> tuple[Times, tuple[Table, str] | None]:
        """Each patient's, and a column that it comes from."""
        name = self.line.origin
        holders = [x for x in self.holders(name) if not name == x.keys.column == x.keys.value]
        if name and not holders and (records := self.records_named(name)):
            for table, rows in records.items():
                table.origin_rows = rows
            return self._first_of(records)
        if name:
            table = self.require(name)
            self._refuse_shared_origin(table)
            times = table.times(name)
            first = table.smallest(times.values)
            if table.keys.own(name) != table.keys.time:
                later = np.flatnonzero(times.values > table.by_row(first))
                table.cells.complain(name, later, say.origin_changes())
            elif table is not self.main:
                table.origin_rows = table.cells.everywhere
            as_day = table.smallest(times.values, times.is_only_day) == first
            return replace(times, values=first, written_as_day=as_day), (table, name)
        for tables in ([self.main] if self.main.is_timed else [], self.timed):
            if dated := [x for x in tables if x.times(x.keys.time).are_dates]:
                for table in dated:
                    table.timing_columns.add(table.keys.time or "")
                return self._first_of({x: x.cells.everywhere for x in dated})
        return Times(np.zeros(self.n), are_dates=False), None

    def _refuse_shared_origin(self, table: Table) -> None:
        """Under `match`, each of a person's stays has the same first record."""
        column, cells = table.keys.match, self.main.cells
        if column and table.is_timed and len(cells.keys(column)[1]) < self.n:
            raise InputError(say.origin_shared_by_stays(table.source, column))

    def _keep_those_with_origin_records(self) -> None:
        """The others must not sway anything, such as what counts as many patients."""
        main = self.main
        kept = np.zeros(self.n + 1, bool)
        for table, rows in self.origin_records.items():
            kept[table.patient[rows]] = True
        kept[-1] = False
        if not kept.any():
            raise InputError(say.no_record_of_origin(str(self.line.origin)))
        number = np.where(kept, np.cumsum(kept) - 1, NOBODY).astype(np.int32)
        for table in self.all[1:]:
            table.left_out |= (table.patient >= 0) & ~kept[table.patient]
            table.patient, table.patients = number[table.patient], int(kept.sum())
        self.ids, self.n = self.ids[kept[:-1]], int(kept.sum())
        rows = kept[main.patient]
        cells = self.log.cells(main.cells.sheet.selected(rows), main.cells.options)
        self.main = self.all[0] = Table(cells, main.keys, number[main.patient[rows]], self.n)
        self.main.unmet, self.main.unmet_patients = main.unmet, main.unmet_patients
        self.main.outside = int((~rows).sum())
        if main.origin_rows is not None:
            self.main.origin_rows = main.origin_rows[rows]
        self.origin = self.origin.of(kept[:-1])
        self.holder.cache_clear()

    def _first_of(self, records: dict[Table, Array]) -> tuple[Times, tuple[Table, str]]:
        firsts = []
        found = {x: x.times(x.keys.time) for x in records}
        for table, times in found.items():
            self._refuse_shared_origin(table)
            firsts.append(table.smallest(times.values, records[table]))
        kinds = {x.are_dates for x, y in zip(found.values(), firsts) if not np.isnan(y).all()}
        if len(kinds) > 1:
            raise InputError(say.origin_in_dates_and_numbers(str(self.line.origin)))
        table = max(found, key=lambda x: (found[x].are_dates, found[x].lacks_zone))
        first = np.fmin.reduce(firsts)
        days = [x.smallest(y.values, records[x] & y.is_only_day) for x, y in found.items()]
        origin = replace(found[table], values=first, written_as_day=np.fmin.reduce(days) == first)
        return origin, (table, table.keys.time or "")
