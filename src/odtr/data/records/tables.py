"""The user's tables together: where each column is, and each patient's time zero."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.records.clock import Clock
from odtr.data.records.joining import joined
from odtr.data.records.shared_names import meant
from odtr.data.records.table import NOBODY, Table
from odtr.data.sources.cells import Cells
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import TimeReader, Times
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.messages.uncoded import Problem, bias
from odtr.spec.derived import names_in, sources
from odtr.spec.model import Analysis, FileOptions, Records, Timeline


def keys_of(analysis: Analysis) -> list[Records]:
    """The main table's keys in the form of the others', and then theirs."""
    own = analysis.file.model_copy(update={"table": None})
    main = Records(
        data=analysis.data or "",
        file=analysis.file,
        id=analysis.id,
        time=analysis.time,
        where=analysis.where,
    )
    others = [
        x.model_copy(update={"id": x.id or x.match or analysis.id, "file": _file(x, own)})
        for x in analysis.records
    ]
    return [main, *others]


def _file(entry: Records, main: FileOptions) -> FileOptions:
    """To name a workbook's sheet is not to say that it is written otherwise."""
    if not (entry.file and entry.file.table):
        return entry.file or main
    return main.model_copy(update=entry.file.model_dump(exclude_defaults=True))


def named(analysis: Analysis) -> list[str]:
    """Every column, and every name of records, that the analysis looks for in any table."""
    line = analysis.timeline
    assert line
    names = [line.origin, line.entry, *line.ends, line.started, line.event, line.competing]
    listed = [*filter(None, names), *analysis.listed()]
    return sources(listed, analysis.derive, analysis.cohort, line.event, line.competing)


def wanted(analysis: Analysis, keys: Records) -> list[str]:
    """The columns to look for in one table."""
    matched = [x.match for x in analysis.records if x.match]
    if not keys.match:  # a stay's own time tells its record from the person's others
        is_main = keys == keys_of(analysis)[0]
        matched += [x.time for x in analysis.records if x.match and x.time and is_main]
    names = [*keys.key_columns, *names_in(keys.where or ""), *matched, *named(analysis)]
    return list(dict.fromkeys([*names, *map(keys.own, names)]))


def _question_choice_by_end(table: Table) -> None:
    """When an episode ends is not known when it starts, so it cannot choose a time zero."""
    keys = table.keys
    stop = keys.until or keys.through or keys.duration
    if table.unmet and stop in [keys.own(x) for x in names_in(keys.where or "")]:
        text = (
            f"The `where` of {table.source} uses '{stop}', and so chooses each patient's time zero "
            "by what came after it. Unless it was known at the start, or only leaves out faulty "
            "rows, that biases the results."
        )
        table.cells.sheet.notes.append(bias(text))


def _completed(table: Table, column: str, how: str) -> Times:
    """With each partial date as its first or last day."""
    times = table.times(column)
    if not (times.are_dates and table.cells.options.partial_dates):
        return times
    options = table.cells.options.model_copy(update={"partial_dates": how})
    return TimeReader(Cells(replace(table.cells.sheet, notes=[]), options, [])).read(column)


class Tables:
    def __init__(
        self,
        analysis: Analysis,
        sheets: Sequence[Sheet],
        problems: list[Problem],
        *,
        new: bool,
        names: list[list[str]] | None = None,
    ) -> None:
        """For `new` patients, `names` has those that each table of records gave in training."""
        assert analysis.timeline
        self.line: Timeline = analysis.timeline
        self.problems = problems
        self._before = len(problems)
        self.new = new
        self.all, self.ids = joined(analysis, sheets, keys_of(analysis), problems, new=new)
        self.main = self.all[0]
        self.n = len(self.ids)
        for table, learned in zip(self.all[1:], names or []):
            table.learned_names = learned
        self.holder = cache(self._holder)
        self.stop()
        self._named = [x for x in named(analysis) if x != analysis.id]
        self.origin_records: dict[Table, Array] = {}  # those of the name that `origin` gives
        self.origin, place = self._origin()
        self.screened = self.n  # with those who have no such record
        if self.origin_records:
            self._keep_those_with_origin_records()
        line = self.line
        roles = [line.origin, line.entry, line.started, line.event, line.competing, *line.ends]
        for table in self.all:
            keys = table.keys
            for name in filter(None, [*roles, keys.time, keys.until, keys.through]):
                table.reader.time_columns |= {keys.own(name), f"{keys.alias}.{keys.own(name)}"}
        self.clock = Clock(self.line, self.origin, self._in_whole_days(), place)
        if place and not self.origin.are_dates:
            self.clock.lengths(place[0].times(place[1]), *place)
        for table in self.timed:
            table.time = self.since_origin(table, table.keys.time or "")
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
            _question_choice_by_end(table)
            table.relevant |= rows
            table.used |= rows & (table.time == 0)
        self.stop()
        self.main.cells.held = []

    def stop(self) -> None:
        if self.problems[self._before :]:
            raise InputError(*self.problems)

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
        return meant(found, self.main, list(columns), self.n) if found else None

    def require(self, column: str) -> Table:
        """The table of a column that says when follow-up or treatment began or ended."""
        if not (table := self.holder(column)):
            if source := next((x.source for x in self.timed if x.has_name(column)), None):
                raise InputError(
                    f"'{column}' names records of {source}, but a column is needed here. A name "
                    "may stand alone under `origin`, `event` or `competing`, and an event ends "
                    "follow-up without being listed under `end`. For any of several, choose their "
                    "rows with `where`, and give them one name with `column`."
                )
            sheet = self.main.cells.sheet
            sheet.header = [name for table in self.all for name in table.cells.sheet.header]
            sheet.header += [name for table in self.all for name in table.names[1][:1000]]
            sheet.header += [table.keys.column for table in self.all if table.keys.column]
            self.main.cells.require(column)
            raise InputError(*self.problems)
        table.timing_columns |= {column, table.keys.own(column), table.keys.time or ""}
        return table

    def records_named(self, name: str) -> dict[Table, Array]:
        """The rows that go by a name, such as one diagnosis. New patients may have none yet."""
        found = {x: x.rows_named(name) for x in self.timed if x.has_name(name)}
        return found or {x: x.rows_named(name) for x in self.unlearned}

    @property
    def unlearned(self) -> list[Table]:
        """New patients' tall tables, if the rule does not say which names each one gave."""
        return [x for x in self.timed if self.new and x.keys.name and x.learned_names is None]

    def names_given(self) -> list[list[str]]:
        """For each table of records, the labels of its `name` that the analysis uses."""
        return [[x for x in self._named if t.keys.name and t.has_name(x)] for t in self.all[1:]]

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
        is_plain_episodes = keys.is_episodes and not (keys.name or keys.column)
        if table is self.main or columns or is_plain_episodes:
            return known
        return known & table.rows_named(*self._named)

    def since_origin(self, table: Table, column: str) -> Array:
        return self.clock.relative(table.times(column), table.patient, table, column)

    def latest(self, table: Table, column: str) -> Array:
        """The latest that each time could be, if it is known only to the day, month or year."""
        times = _completed(table, column, "last")
        if times.are_dates and not times.has_clock:
            times = replace(times, values=times.values + DAY - 1)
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
        problems = list[Problem]()
        times = TimeReader(Cells(sheet, self.main.cells.options, problems)).read("at")
        if problems or times.are_dates and not self.origin.are_dates:
            kind = "a date such as 2024-01-31" if self.origin.are_dates else "a number"
            raise InputError(f"`{key}` is '{text}'. Give {kind}.")
        values = np.full(self.n, times.values[0])
        if key == "end" and times.are_dates and not times.has_clock:
            values += DAY - 1  # a closing date includes its day
        return self.clock.relative(Times(values, times.are_dates), np.arange(self.n), self.main, "")

    def _in_whole_days(self) -> bool:
        """If some dates have no time of day, the others' cannot order them."""
        line = self.line
        steps = (
            np.diff([*line.every, line.horizon]) if isinstance(line.every, list) else [line.every]
        )
        if min(steps) < 1 or not self.origin.has_clock:
            return bool(min(steps) >= 1) and self.origin.are_dates
        found: list[Times] = []
        for table in self.all:
            columns = [table.keys.time, table.keys.until]
            if line.started and table is self.holder(line.started):
                columns.append(line.started)
            if any(columns) and (rows := self.rows_in_use(table)).any():
                times = (table.times(x) for x in columns if x)
                found += [replace(x, values=x.values[rows]) for x in times]
        for name in filter(None, [*line.ends, line.entry, line.event, line.competing]):
            holders = self.holders(name)
            for table in [self.main] if self.main in holders else holders:
                if name in line.ends or table.reader.holds_dates(name):
                    found.append(table.times(name))
        found = [x for x in found if not np.isnan(x.values).all()]
        return not all(x.has_clock for x in found if x.are_dates)

    def _origin(self) -> tuple[Times, tuple[Table, str] | None]:
        """Each patient's, and a column that it comes from."""
        name = self.line.origin
        if name and not self.holders(name) and (records := self.records_named(name)):
            self.origin_records = records
            return self._first_of(records)
        if name:
            table = self.require(name)
            self._refuse_shared_origin(table)
            times = table.times(name)
            first = table.extreme(times.values, self.n, largest=False)
            if table.keys.own(name) != table.keys.time:
                later = np.flatnonzero(times.values > np.append(first, np.nan)[table.patient])
                problem = "the origin changes within a patient"
                table.cells.complain(name, later, problem, "Give each patient one value.")
            elif table is not self.main:
                self.origin_records = {table: table.cells.everywhere}
            return replace(times, values=first), (table, name)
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
            raise InputError(
                f"the origin comes from {table.source}, whose `match: {column}` would give all of "
                "a person's stays the time zero of the first. Name a column of the main table "
                "under `origin`, or join these records by the stay's id, without `match`."
            )

    def _keep_those_with_origin_records(self) -> None:
        """The others must not sway anything, such as what counts as many patients."""
        main = self.main
        kept = np.zeros(self.n + 1, bool)
        for table, rows in self.origin_records.items():
            kept[table.patient[rows]] = True
        kept[-1] = False
        if not kept.any():
            raise InputError(f"no patient has a record of the `origin`, {self.line.origin}.")
        number = np.where(kept, np.cumsum(kept) - 1, NOBODY).astype(np.int32)
        for table in self.all[1:]:
            table.left_out |= (table.patient >= 0) & ~kept[table.patient]
            table.patient = number[table.patient]
        rows = kept[main.patient]
        sheet = main.cells.sheet.selected(rows)
        self.main = self.all[0] = Table(sheet, main.keys, self.problems, number[main.patient[rows]])
        self.main.unmet = main.unmet
        self.main.outside = int((~rows).sum())
        self.ids = self.ids[kept[:-1]]
        self.n = int(kept.sum())
        self.origin = replace(self.origin, values=self.origin.values[kept[:-1]])
        self.holder.cache_clear()

    def _first_of(self, records: dict[Table, Array]) -> tuple[Times, tuple[Table, str]]:
        firsts = []
        found = {x: x.times(x.keys.time) for x in records}
        for table, times in found.items():
            self._refuse_shared_origin(table)
            values = np.where(records[table], times.values, np.nan)
            firsts.append(table.extreme(values, self.n, largest=False))
        if (
            len({x.are_dates for x, first in zip(found.values(), firsts) if (first == first).any()})
            > 1
        ):
            raise InputError(
                f"the records of `origin` ({self.line.origin}) have dates in one table and numbers "
                "in another. Write their times alike."
            )
        table = max(found, key=lambda x: (found[x].are_dates, found[x].lacks_zone))
        return replace(found[table], values=np.fmin.reduce(firsts)), (table, table.keys.time or "")
