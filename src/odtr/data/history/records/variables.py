"""Find each variable among the tables, as a series."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pyarrow as pa

from odtr.arrays import Array
from odtr.data.history.bad_records import row_condition
from odtr.data.history.column import Column, identities
from odtr.data.history.kinds import sampling_column
from odtr.data.history.records import episodes
from odtr.data.history.records.calendar_time import calendar_columns, calendar_years
from odtr.data.history.records.own_values import is_on_every_visit, is_own_outcome
from odtr.data.history.records.shared_names import meant, repeats
from odtr.data.history.records.tables import Tables
from odtr.data.history.series import ALWAYS, Series
from odtr.data.history.table import Table, places
from odtr.errors import InputError
from odtr.messages import record_tables as say
from odtr.messages import timeline as say_timeline
from odtr.messages.readings import reading_guessed, reading_inferred
from odtr.spec.derived import looked_back, raw
from odtr.spec.expressions import as_written
from odtr.spec.labels import in_order, is_number, is_text, position, yes_level
from odtr.spec.model import Analysis


class VariableReader:
    def __init__(self, analysis: Analysis, tables: Tables) -> None:
        self.analysis, self.tables, self.stage = analysis, tables, analysis.stages[0]
        self.treatments = raw(self.stage.parts, analysis.derive)
        self._covariates = raw([*analysis.baseline, *self.stage.covariates], analysis.derive)
        self._describing = raw(self._covariates, analysis.derive, analysis.cohort)
        self._calendar = calendar_columns(analysis, tables)
        self._ends = cache(partial(episodes.ends, tables))

    def has(self, column: str) -> bool:
        column = _behind(column)
        return bool(self._start_column(column) or self._providers(column))

    def require(self, column: str) -> None:
        if not self.has(column):
            self.tables.require(_behind(column))

    def variable(self, column: str) -> Series:
        series = self.series(column)
        if column in self.treatments:
            for table, rows in places(self.tables.all, series.conflicts):
                keys = table.keys
                own = keys.id, keys.time, keys.name, keys.value or column
                keep = partial(row_condition, table, own)
                table.cells.reject(keys.time or "", rows, say.two_treatments(column), keep=keep)
        return replace(series, is_own=is_on_every_visit(self.analysis, self.tables, column, series))

    def outcome(self, column: str) -> Series:
        """A name such as a diagnosis is 1 only from a record in follow-up."""
        series = self.series(column, history=False)
        if column in self._covariates and not self.analysis.recorded_as(column):
            return series
        is_own = is_own_outcome(self.analysis, self.tables, column, series)
        is_guess = any(x.is_a(reading_guessed) for x in self.tables.log.notes)
        if is_own and not (is_guess or self.analysis.recorded_as(column)):
            self.tables.log.add(reading_inferred("recorded", "per_patient", column))
        return replace(series, is_own=is_own)

    def series(self, column: str, keep_empty: bool = False, *, history: bool = True) -> Series:
        """With `keep_empty`, a record of it that has no value stays, as NaN."""
        if look_back := looked_back(column):
            return self._before(*look_back)
        if column in self._calendar:
            return calendar_years(self.tables)
        if start := self._start_column(column):
            table = self.tables.require(start)
            time = table.smallest(self.tables.since_origin(table, start))
            patient = np.flatnonzero(~np.isnan(time))
            ones, nowhere = np.ones(len(patient)), np.full(len(patient), -1)
            return self._off_at_first(Series.of(patient, time[patient], ones, nowhere, None), 0.0)
        chosen = self._chosen(column)
        read = {table: self._read(table, column, keep_empty) for table in chosen}
        for table, found in read.items():
            if table.is_time(column) and table is not self.tables.main:
                read[table] = self._unbroken_since(table, found)
            if not (history or _source(table, column) or table.keys.is_episodes):
                read[table] = self._without_history(table, column, found)
        states = {x: found for x, found in read.items() if self._is_state(x, column, found)}
        parts = [self._when_known(x, column, found) for x, found in read.items() if x not in states]
        parts += [self._as_state(states, column)] if states else []
        whole = Series.pooled(parts if chosen[0] is self.tables.main else _by_levels(parts))
        if column not in self.treatments or whole.lasting:
            return whole
        if self.tables.main in chosen and not self.tables.line.untreated:
            return whole  # visits say what was given, and nothing of the time before them
        return self._off_at_first(*self._with_off(whole, column))

    def _before(self, name: str, length: float) -> Series:
        """1 for the patients with a record of it, or an episode in force, within so long before
        the origin. A record whose value is 0 or no does not count, but one without a value does."""
        found, name = np.zeros(self.tables.n), self._start_column(name) or name
        for table in self._providers(name):
            if table.cells.has(name) and (table.reader.holds_dates(name) or not table.is_timed):
                if set(table.cells.distinct(name, table.cells.everywhere)[1]) == {"0", "1"}:
                    raise InputError(say_timeline.before_needs_times(name, table.source))
                rows = np.flatnonzero(table.patient >= 0)
                start = self.tables.since_origin(table, name)[rows]
                is_recent = start >= -length
            else:
                read = self._read(table, name, keep_empty=False)
                read = read.taken(identities(read.value, read.levels) != 0)
                rows, start = read.record - table.offset, read.time
                if table.is_timed and table.keys.value and table.has_name(name):
                    bare = table.rows_named(name) & table.lacks_value & (table.patient >= 0)
                    table.read |= bare
                    rows = np.append(rows, np.flatnonzero(bare))
                    start = table.time[rows]
                is_recent = start >= -length
                if table.keys.is_episodes:
                    is_recent |= self._ends(table)[rows] > -length
            rows = rows[is_recent & (start < 0)]
            table.used[rows] = table.relevant[rows] = True
            found[table.patient[rows]] = 1
        return Series.fixed(Column(found))

    def is_episodic(self, column: str) -> bool:
        chosen = [] if self._start_column(column) else self._chosen(column)
        return any(x.keys.is_episodes for x in chosen)

    def amounts(self, column: str) -> Series | None:
        """The records to be summed. An episode is one record, at its start."""
        if not self.has(column):
            return None
        if not self.is_episodic(column):
            return self.series(column, keep_empty=True)
        parts = [self._read(table, column, keep_empty=True) for table in self._chosen(column)]
        return replace(Series.pooled(_by_levels(parts)), lasting=True)

    def _chosen(self, column: str) -> list[Table]:
        """The tables to read a variable from. What changes over time comes from all that have
        times, and anything else from the one with a row per patient."""
        found = self._providers(column)
        main = self.tables.main
        if found[0] is main and main.cells.has(column):
            found = [x for x in found if not (x.keys.alias and x.cells.has(column))]
        timed, fixed = ([x for x in found if x.is_timed == when] for when in (True, False))
        fixed = [meant(fixed, main, [column])] if fixed else []
        own = next(iter(fixed), main if main in timed and timed[1:] else None)
        if own and timed and repeats(own, own, column):  # it is one value for each patient
            timed = [x for x in timed if x is own or not repeats(x, own, column)]
        once = column not in raw([*self.stage.covariates, *self.stage.parts], self.analysis.derive)
        chosen = fixed if fixed and (once or not timed) else timed
        if len(rivals := [*fixed, *timed]) > 1:
            is_declared = all(x.has_name(column) for x in rivals)
            kind = say.name_in_several_tables if is_declared else say.column_in_several_tables
            sources = (sorted(x.source for x in part) for part in (rivals, chosen))
            self.tables.log.add(kind(column, *sources))
        return chosen

    def _start_column(self, column: str) -> str | None:
        if self.stage.parts != [column]:
            return None
        if started := self.tables.line.started:
            return None if self.tables.is_extract and not self.tables.holders(started) else started
        holders = (x for x in self.tables.holders(column) if not x.keys.is_episodes)
        return column if any(x.reader.holds_dates(column) for x in holders) else None

    def _providers(self, column: str) -> list[Table]:
        found = [
            table for table in self.tables.all if table.cells.has(column) or table.has_name(column)
        ]
        plain_episodes = [
            x
            for x in self.tables.all
            if x.keys.is_plain_episodes
            and not x.is_time(self.tables.line.entry)  # periods of enrolment
        ]
        if not found and self.stage.parts == [column] and len(plain_episodes) == 1:
            return plain_episodes
        # An extract's patients may have had none of a tall table's measurements yet.
        if found or not (tall := self.tables.unlearned):
            return found
        if column in self._describing and not all(x.keys.value for x in tall):
            has_values = bool(tall[0].keys.value)
            self.tables.log.add(say.name_in_no_table(column, tall[0].source, has_values))
        return tall[:1]

    def _read(self, table: Table, column: str, keep_empty: bool) -> Series:
        keys = table.keys
        cells = table.cells
        rows = table.patient >= 0
        source = _source(table, column)
        if keys.name and source != column:
            rows &= table.rows_named(column)
        table.relevant |= rows
        time = table.time if table.is_timed else np.full(cells.n, ALWAYS)
        if source == column and column in self._describing and not self.tables.is_extract:
            table.reader.refuse_unnamed_dates(column)
        is_date = source == column and table.reader.holds_dates(column)
        if is_date:
            values = self.tables.since_origin(table, column)
            levels = None
        else:
            values, levels = self._typed(table, source, column, rows)
            pa.default_memory_pool().release_unused()  # the text that was parsed
        if keys.is_episodes and column in self.treatments:
            empty = np.flatnonzero(rows & np.isnan(values))
            keep = f"not missing({as_written(source or '')})"
            cells.reject(source or "", empty, say.episode_without_treatment(), keep=keep)
        is_decisive = keys.is_episodes or column in self.treatments or column == self.stage.reward
        read = rows if is_decisive or is_date else rows & ~np.isnan(values)
        table.read |= read
        if is_decisive or is_date:
            table.decisive |= read
        if not keep_empty or levels is not None:
            rows &= ~np.isnan(values)
        index = np.flatnonzero(rows & ~np.isnan(time)).astype(np.int32)
        record = (index + table.offset).astype(np.int32)
        found = Series.of(table.patient[index], time[index], values[index], record, levels)
        return replace(found, is_date=is_date, lasting=not table.is_timed)

    def _without_history(self, table: Table, column: str, found: Series) -> Series:
        is_index = self.tables.index_records(table)[found.record - table.offset]
        if (earlier := (found.time < 0) | is_index).any():
            count = len(np.unique(found.patient[earlier]))
            self.tables.log.add(say.history_is_no_outcome(column, count, table.source))
        return found.taken(~earlier)

    def _unbroken_since(self, table: Table, starts: Series) -> Series:
        """A period of enrolment that continues another began when that one did."""
        keys, line = table.keys, self.tables.line
        stops = [x for x in line.ends if table.cells.has(x) and keys.own(x) != keys.time]
        is_entry = table.is_time(line.entry)
        is_end = any(keys.own(x) in (keys.until, keys.through) for x in stops)
        if not (is_end or is_entry and (keys.is_episodes or stops)):
            return starts
        until = self._ends(table) if keys.is_episodes else self.tables.ending(table, stops[0])
        until = until[starts.record - table.offset]
        return replace(starts, value=episodes.spell_starts(starts, until, table, self.tables))

    def _is_state(self, table: Table, column: str, found: Series) -> bool:
        """Whether each record holds from its time until it runs out, with none before."""
        source = _source(table, column)
        if source is None or not table.keys.is_episodes:
            return source is None
        is_other_date = found.is_date and table.keys.own(source) != table.keys.time
        return not (self._tells_end(table, column) or is_other_date and column in self._describing)

    def _tells_end(self, table: Table, column: str) -> bool:
        keys = table.keys
        source = _source(table, column) or ""
        is_end = keys.own(source) in (keys.until, keys.through, keys.duration)
        return is_end and column in self._describing and column not in self.treatments

    def _when_known(self, table: Table, column: str, found: Series) -> Series:
        """An episode's end, or its length, is not known until it has come."""
        if not self._tells_end(table, column):
            return found
        self.tables.log.add(say.episode_end_as_covariate(column, table.source))
        time = self._ends(table)[found.record - table.offset]
        own = replace(found, time=time).taken(np.isfinite(time))
        ended = Series.of(own.patient, own.time, own.value, own.record, own.levels)
        return replace(ended, lasting=True, is_date=found.is_date)

    def _as_state(self, parts: dict[Table, Series], column: str) -> Series:
        """The episodes of all tables are taken together, so that none ends another's."""
        found, off = self._with_off(Series.pooled(_by_levels(list(parts.values()))), column)
        for table, rows in places(self.tables.all, found.record):
            table.used[rows] = True
        until, stop = np.full((2, len(found.time)), np.inf)
        whole_days = self.tables.clock.whole_days and self.tables.origin.are_dates
        for table in parts:
            keys = table.keys
            if not (_source(table, column) or keys.name or keys.column):
                self.tables.log.add(say.episode_is_indicator(column, table.source))
            if keys.is_episodes:
                rows = found.record - table.offset
                own = table.holds(found.record)
                until[own] = ends = self._ends(table)[rows[own]]
                starts = replace(found, record=rows).taken(own)
                stop[own] = episodes.stops(starts, ends, table, column, whole_days=whole_days)
        has_episodes = any(x.keys.is_episodes for x in parts)
        if has_episodes:
            self.tables.log.extend(episodes.overlaps(found, until, column, self.tables))
            found = episodes.in_force(found, stop, off)
        return replace(self._off_at_first(found, off), is_diagnosis=not has_episodes)

    def _typed(
        self, table: Table, source: str | None, column: str, rows: Array
    ) -> tuple[Array, list[str] | None]:
        analysis, stage, cells = self.analysis, self.stage, table.cells
        if source is None:
            return np.ones(cells.n), None
        if column in analysis.sampling_columns:
            found = sampling_column(analysis, cells, column, source, rows)
            return found.values, found.levels
        if column in stage.parts and not (stage.continuous or stage.bins):
            return cells.variable(source, rows, categorical=True, as_codes=False)
        if column in (analysis.outcome, stage.reward, *stage.parts, *stage.chances):
            return cells.numbers(source, rows, words=True), None
        return cells.variable(source, rows, column in analysis.categorical)

    def _with_off(self, series: Series, column: str) -> tuple[Series, float]:
        """With a level for having none of it, and that level's value."""
        named = self.tables.line.untreated or next(iter(self.stage.levels or []), None)
        named = named if column in self.stage.parts else None
        if series.levels is None:
            return series, float(named) if named and is_number(named) else 0.0
        label = named or next(_off_labels(series.levels))
        levels = series.levels
        if position(label, levels) is None:
            levels = in_order([label, *levels], [label, *levels])
            moved = np.array([levels.index(x) for x in series.levels], float)
            series = replace(series, value=moved[series.value.astype(int)], levels=levels)
        return series, float(position(label, levels) or 0)

    def _off_at_first(self, series: Series, off: float) -> Series:
        everyone = np.arange(self.tables.n)
        first = np.searchsorted(series.patient, everyone)
        return Series(
            np.insert(series.patient, first, everyone),
            np.insert(series.time, first, ALWAYS),
            np.insert(series.value, first, off),
            np.insert(series.record, first, -1),
            series.levels,
            lasting=True,
        )


def _behind(column: str) -> str:
    return found[0] if (found := looked_back(column)) else column


def _source(table: Table, column: str) -> str | None:
    """The column that holds a variable's values, unless its records only say that it is so."""
    keys = table.keys
    return column if table.cells.has(column) and keys.column != keys.own(column) else keys.value


def _by_levels(parts: list[Series]) -> list[Series]:
    """In an order that owes nothing to that of the tables."""
    return sorted(parts, key=lambda x: (-len(x.levels or []), x.levels or []))


def _off_labels(levels: list[str]) -> Iterator[str]:
    if (yes := yes_level(levels)) is not None:
        yield levels[1 - yes]
    for on, off in (("yes", "no"), ("true", "FALSE"), ("y", "N")):
        if [x.casefold() for x in levels] == [on]:
            yield off
    yield "none" if any(map(is_text, levels)) else "0"
