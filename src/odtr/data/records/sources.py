"""Find each variable among the tables, as a series."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa

from odtr.arrays import Array
from odtr.data.records import episodes
from odtr.data.records.calendar_time import calendar_columns, calendar_years
from odtr.data.records.index_records import index_records
from odtr.data.records.series import ALWAYS, Series
from odtr.data.records.shared_names import meant, repeats
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables
from odtr.messages.phrases import joined
from odtr.messages.uncoded import note, warning
from odtr.spec.derived import raw
from odtr.spec.expressions import as_written
from odtr.spec.labels import in_order, is_number, is_text, position, yes_level
from odtr.spec.model import Analysis


class Sources:
    def __init__(self, analysis: Analysis, tables: Tables, new: bool) -> None:
        self.analysis, self.tables, self.new, self.stage = analysis, tables, new, analysis.stages[0]
        self.offsets = np.cumsum([0, *(table.cells.n for table in tables.all)])
        self.treatments = raw(self.stage.parts, analysis.derive)
        self.known = raw([*analysis.baseline, *self.stage.covariates], analysis.derive)
        self._describing = raw(self.known, analysis.derive, analysis.cohort)
        self._calendar = calendar_columns(analysis, tables)
        self._ends = cache(lambda table: episodes.ends(tables, table))

    def has(self, column: str) -> bool:
        return bool(self._start_column(column) or self._providers(column))

    def require(self, column: str) -> None:
        if not self.has(column):
            self.tables.require(column)

    def mark(self, records: Array) -> None:
        """Count these records as used."""
        for table, rows in self.places(records):
            table.used[rows] = True

    def place(self, record: int) -> tuple[Table, Array]:
        k = int(np.searchsorted(self.offsets, record, "right")) - 1
        return self.tables.all[k], np.array([record - self.offsets[k]])

    def places(self, records: Array) -> Iterator[tuple[Table, Array]]:
        """The rows of each table that these records are."""
        for table, start in zip(self.tables.all, self.offsets):
            yield table, records[(records >= start) & (records < start + table.cells.n)] - start

    def series(self, column: str, keep_empty: bool = False, *, history: bool = True) -> Series:
        """With `keep_empty`, a record of it that has no value stays, as NaN. Without `history`, a
        name such as a diagnosis is 1 only from a record in follow-up."""
        if column in self._calendar:
            return calendar_years(self.tables)
        if start := self._start_column(column):
            table = self.tables.require(start)
            time = table.extreme(
                self.tables.since_origin(table, start), self.tables.n, largest=False
            )
            patient = np.flatnonzero(~np.isnan(time))
            started = Series.of(
                patient, time[patient], np.ones(len(patient)), patient * 0 - 1, None
            )
            return self._off_at_first(started, 0.0)
        chosen = self._chosen(column)
        read = {table: self._read(table, column, keep_empty) for table in chosen}
        for table, found in read.items():
            if table.keys.own(column) == table.keys.time and table is not self.tables.main:
                read[table] = self._unbroken_since(table, found)
            if not (history or _source(table, column) or table.keys.is_episodes):
                read[table] = self._without_history(table, column, found)
        states = {x: found for x, found in read.items() if self._is_state(x, column, found)}
        parts = [self._when_known(x, column, found) for x, found in read.items() if x not in states]
        parts += [self._as_state(states, column)] if states else []
        # The first part orders the levels.
        whole = Series.pooled(parts if chosen[0] is self.tables.main else _by_levels(parts))
        if column not in self.treatments or whole.lasting:
            return whole
        if self.tables.main in chosen and not self.tables.line.untreated:
            return whole  # visits say what was given, and nothing of the time before them
        return self._off_at_first(*self._with_off(whole, column))

    def is_episodic(self, column: str) -> bool:
        chosen = [] if self._start_column(column) else self._chosen(column)
        return any(x.keys.is_episodes for x in chosen)

    def amounts(self, column: str) -> Series:
        """The records to be summed. An episode is one record, at its start."""
        if not self.is_episodic(column):
            return self.series(column, keep_empty=True)
        parts = [self._read(table, column, keep_empty=True) for table in self._chosen(column)]
        return replace(Series.pooled(_by_levels(parts)), lasting=True)

    def _chosen(self, column: str) -> list[Table]:
        """The tables to read a variable from. What changes over time comes from all that have
        times, and anything else from the one with a row per patient."""
        found = self._providers(column)
        main = self.tables.main
        count = self.tables.n
        if found[0] is main and main.cells.has(column):
            found = [x for x in found if not (x.keys.alias and x.cells.has(column))]
        timed, fixed = ([x for x in found if x.is_timed == when] for when in (True, False))
        fixed = [meant(fixed, main, [column], count)] if fixed else []
        own = next(iter(fixed), main if main in timed and timed[1:] else None)
        if own and timed and repeats(own, own, column, count):  # it is one value for each patient
            timed = [x for x in timed if x is own or not repeats(x, own, column, count)]
        once = column not in raw([*self.stage.covariates, *self.stage.parts], self.analysis.derive)
        chosen = fixed if fixed and (once or not timed) else timed
        if len(rivals := [*fixed, *timed]) > 1:
            names, taken = (joined(sorted(x.source for x in part)) for part in (rivals, chosen))
            text = f"'{column}' is in {names}, and is read from {taken}."
            remedy = f" For one table's alone, give it `as: other` and write other.{column}."
            is_declared = all(x.has_name(column) for x in rivals)
            main.cells.sheet.notes.append(note(text) if is_declared else warning(text + remedy))
        return chosen

    def _start_column(self, column: str) -> str | None:
        if self.stage.parts != [column]:
            return None
        if started := self.tables.line.started:
            return started if self.tables.holders(started) or not self.new else None
        holders = (x for x in self.tables.holders(column) if not x.keys.is_episodes)
        return column if any(x.reader.holds_dates(column) for x in holders) else None

    def _providers(self, column: str) -> list[Table]:
        found = [
            table for table in self.tables.all if table.cells.has(column) or table.has_name(column)
        ]
        plain_episodes = [
            x
            for x in self.tables.all
            if x.keys.is_episodes
            and not (x.keys.name or x.keys.column)
            and x.keys.own(self.tables.line.entry or "") != x.keys.time  # periods of enrolment
        ]
        if not found and self.stage.parts == [column] and len(plain_episodes) == 1:
            return plain_episodes
        # New patients may have had none of a tall table's measurements yet.
        if found or not (tall := self.tables.unlearned):
            return found
        if column in self._describing and not all(x.keys.value for x in tall):
            text = (
                f"No table has '{column}', so it is {'missing' if tall[0].keys.value else '0'} for "
                f"everyone, as a name of {tall[0].source}. This rule does not say which table gave "
                "it: if another did, learn the rule again."
            )
            self.tables.main.cells.sheet.notes.append(warning(text))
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
        if source == column and column in self._describing and not self.new:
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
            remedy = "Fill it in, or remove the row."
            problem = "the treatment of this episode is missing"
            keep = as_written(source or "")
            cells.reject(source or "", empty, problem, remedy, f"not missing({keep})")
        is_decisive = keys.is_episodes or column in self.treatments or column == self.stage.reward
        read = rows if is_decisive or is_date else rows & ~np.isnan(values)
        table.read |= read
        if is_decisive or is_date:
            table.decisive |= read
        if not keep_empty or levels is not None:
            rows &= ~np.isnan(values)
        index = np.flatnonzero(rows & ~np.isnan(time)).astype(np.int32)
        record = (index + self._offset(table)).astype(np.int32)
        found = Series.of(table.patient[index], time[index], values[index], record, levels)
        return replace(found, is_date=is_date, lasting=not table.is_timed)

    def _without_history(self, table: Table, column: str, found: Series) -> Series:
        is_index = index_records(self.tables, table)[found.record - self._offset(table)]
        if (earlier := (found.time < 0) | is_index).any():
            text = (
                f"The outcome counts '{column}' from the origin on, and so not the history that "
                f"{len(np.unique(found.patient[earlier])):,} patients have in {table.source}."
            )
            table.cells.sheet.notes.append(note(text))
        return found.taken(~earlier)

    def _unbroken_since(self, table: Table, starts: Series) -> Series:
        """A period of enrolment that continues another began when that one did."""
        keys, line = table.keys, self.tables.line
        stops = [x for x in line.ends if table.cells.has(x) and keys.own(x) != keys.time]
        is_entry = keys.own(line.entry or "") == keys.time
        is_end = any(keys.own(x) in (keys.until, keys.through) for x in stops)
        if not (is_end or is_entry and (keys.is_episodes or stops)):
            return starts
        until = self._ends(table) if keys.is_episodes else self.tables.ending(table, stops[0])
        until = until[starts.record - self._offset(table)]
        return replace(starts, value=episodes.spell_starts(starts, until, keys.gap))

    def _offset(self, table: Table) -> int:
        return int(self.offsets[self.tables.all.index(table)])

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
        text = (
            f"'{column}' says when an episode of {table.source} ends, so it is that of the last "
            "one that has ended, and missing until one has."
        )
        remedy = (
            " If it is known at the start, list the file again with only `time`, and with it as "
            "`value` under a new `column`."
        )
        table.cells.sheet.notes.append(warning(text + remedy))
        time = self._ends(table)[found.record - self._offset(table)]
        own = replace(found, time=time).taken(np.isfinite(time))
        ended = Series.of(own.patient, own.time, own.value, own.record, own.levels)
        return replace(ended, lasting=True, is_date=found.is_date)

    def _as_state(self, parts: dict[Table, Series], column: str) -> Series:
        """The episodes of all tables are taken together, so that none ends another's."""
        found, off = self._with_off(Series.pooled(_by_levels(list(parts.values()))), column)
        self.mark(found.record)
        until, stop = np.full((2, len(found.time)), np.inf)
        whole_days = self.tables.clock.whole_days and self.tables.origin.are_dates
        for table in parts:
            keys = table.keys
            if not (_source(table, column) or keys.name or keys.column):
                text = f"'{column}' is 1 during an episode of {table.source}, and otherwise 0."
                table.cells.sheet.notes.append(note(text))
            if keys.is_episodes:
                rows = found.record - self._offset(table)
                own = (rows >= 0) & (rows < table.cells.n)
                until[own] = ends = self._ends(table)[rows[own]]
                starts = replace(found, record=rows).taken(own)
                stop[own] = episodes.stops(starts, ends, table, column, whole_days=whole_days)
        if any(x.keys.is_episodes for x in parts):
            episodes.remark_on_overlaps(found, until, column, self.place)
            found = episodes.in_force(found, stop, off)
        return self._off_at_first(found, off)

    def _typed(
        self, table: Table, source: str | None, column: str, rows: Array
    ) -> tuple[Array, list[str] | None]:
        analysis, stage, cells = self.analysis, self.stage, table.cells
        if source is None:
            return np.ones(cells.n), None
        if column in (analysis.cluster, analysis.folds):
            codes, names = cells.distinct(source, rows, as_written=True)
            unique, index = np.unique(names, return_inverse=True)
            return np.append(index, np.nan)[codes], list(map(str, unique))
        if column in stage.parts and not (stage.continuous or stage.bins):
            return cells.variable(source, rows, categorical=True, as_codes=False)
        if column in (
            analysis.outcome,
            analysis.weights,
            stage.reward,
            *stage.parts,
            *stage.chances,
        ):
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
            places = np.array([levels.index(x) for x in series.levels], float)
            series = replace(series, value=places[series.value.astype(int)], levels=levels)
        return series, float(position(label, levels) or 0)

    def _off_at_first(self, series: Series, off: float) -> Series:
        n = self.tables.n
        patient = np.arange(n, dtype=np.int32)
        start = patient, np.full(n, ALWAYS), np.full(n, off), np.full(n, -1, np.int32)
        rest = series.patient, series.time, series.value, series.record
        patient, time, value, record = map(np.concatenate, zip(start, rest))
        return Series(patient, time, value, record, series.levels, lasting=True)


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
