"""When each patient's follow-up ended, and how."""

import numpy as np

from odtr.arrays import Array
from odtr.data.records import doubtful_ends
from odtr.data.records.end_times import EndTimes
from odtr.data.records.event_times import EventTimes
from odtr.data.records.faults import Fault
from odtr.data.records.spans import period_ends, period_length, skipped_periods
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables
from odtr.data.statuses import CENSORED_WORDS, EVENT_WORDS, OBSERVED_WORDS
from odtr.messages.uncoded import note, warning
from odtr.spec.model import Analysis, StageSpec

_MOMENT = 1e-8  # what follows a row comes at least this long after its time


class Endings:
    """`time` is NaN if the analysis names no end. New patients need have none."""

    def __init__(self, analysis: Analysis, tables: Tables, new: bool) -> None:
        self.tables, self.new = tables, new
        line = tables.line
        self.faults = list[Fault]()
        entries = line.ends or ([analysis.time or ""] if line.event or line.competing else [])
        self._ends = ends = EndTimes(entries, tables)
        doubtful_ends.refuse_repeated_records(ends)
        self.time = self.last_seen = np.full(tables.n, np.nan)
        self.event, self.competing, self.tied, self.interrupted = np.zeros((4, tables.n), bool)
        self.start_stop: tuple[Table, Array] | None = None  # such a table, and its rows' stops
        self.spans = self.start_stop  # that, or the same for person-period rows
        stage = analysis.stages[0]
        self.never_at_risk = np.zeros(tables.n, bool)  # their follow-up was over by the origin
        self.is_known = bool(ends.own if new else entries)
        if not self.is_known:
            if tables.main.is_timed and not new:
                if stage.results or line.entry == analysis.time:
                    self._end_with_periods(stage, period_ends(tables.main))
                elif stage.decisions != "first" and any(map(tables.main.cells.has, stage.parts)):
                    tables.main.cells.sheet.notes.extend(skipped_periods(tables.main))
            return
        # The column that gives each row a time of its own, if one does.
        by_row = ends.stops or (analysis.time if analysis.time in ends.rows else None)
        column = by_row or next(iter(ends.rows), "")
        table, row_ends = ends.rows.get(column, (tables.main, np.empty(0)))
        self.time = ends.earliest
        if ends.stops:
            self.spans = self.start_stop = table, row_ends
            is_open = table.extreme(np.isnan(row_ends) * 1.0, tables.n, largest=True) == 1
            remedy = "If it goes on, fill in the day on which the data end."
            self._fault(is_open, table, column, "one of this patient's rows has no end", remedy)
        events = EventTimes(analysis.derive, ends, (table, row_ends), by_row=bool(by_row))
        event, competing = events.of("event", line.event), events.of("competing", line.competing)
        self.faults += events.faults
        first = np.fmin(event, competing)
        self.time = np.where(np.isnan(first), self.time, first)
        self.event = event == self.time
        self.tied = event == competing
        self.competing = (competing == self.time) & ~self.event
        if table is tables.main and column == analysis.time and not new:
            self._add_last_period(stage)
        elif not (line.event or line.competing or new) and (stage.event or stage.competing):
            self._end_at_flags(stage, row_ends if self.start_stop else period_ends(tables.main))
        self._stop_at(ends.limit(analysis.time))
        self.last_seen = self.time
        self.never_at_risk = (self.time if tables.origin_records else ends.closing) < 0
        given = {x: (ends.rows[x][0], times) for x, times in ends.own.items()} | events.dates
        if tables.origin_records and not new:
            doubtful_ends.question_early_ends(tables, given)
        known = ~np.isnan(tables.origin.values)
        remedy = "Say when follow-up ended."
        if (ends.is_open & np.isnan(self.time)).any():
            remedy = f"If it goes on, add the day on which the data end: `end: [{column}, ...]`."
        self._fault(np.isnan(self.time) & known, table, column, "it is empty", remedy)
        self._refuse_early_ends([*given.items(), (column, (table, self.time))])

    def _refuse_early_ends(self, given: list[tuple[str, tuple[Table, Array]]]) -> None:
        """Each is laid to the column that gave it."""
        ends = self._ends
        line = self.tables.line
        early = self.time < 0
        for name, (own, times) in given:
            remedy = "Correct it or the origin."
            if name in (line.event, line.competing) and name in ends.own and own.is_timed:
                remedy += " If it is history, take it off `end`: an event ends follow-up anyway."
            patients = early & (times == self.time)
            self._fault(patients, own, name, "follow-up ends before the origin", remedy)
            early &= ~patients

    def has_stops(self, table: Table) -> bool:
        return self.start_stop is not None and self.start_stop[0] is table

    def interrupt(self, patients: Array, times: Array) -> None:
        """End these patients' follow-up at a gap, without an event."""
        self.time = np.where(patients, times, self.time)
        self.interrupted = patients
        for flags in (self.event, self.competing, self.tied):
            flags[patients] = False

    def records_stop(self, table: Table) -> Array:
        """When each patient's records in a table should. They go on after a first event, after the
        earliest of several ends, and into a person's later stays."""
        if self._ends.is_list or table.keys.match or not self._ends.own:
            return np.where(self.is_known, np.inf, self.last_seen)
        return np.fmax(self.last_seen, self._ends.earliest)

    def _stop_at(self, limit: Array) -> None:
        """What happened after this time does not count."""
        for flags in (self.event, self.competing, self.tied):
            flags[self.time > limit] = False
        self.time = np.fmin(self.time, limit)

    def _add_last_period(self, stage: StageSpec) -> None:
        """When `end` is the rows' own time and they are periods, follow-up lasts one longer.

        Evenly spaced rows are periods if their events can come on a patient's first row, as a
        status that is noted at a visit cannot. So they are if the stage says what followed each.
        """
        main, n = self.tables.main, self.tables.n
        ended = self.event | self.competing
        length = period_length(main)
        on_last_row = self.time == main.extreme(main.time, n, largest=True)
        if length is None or not ((ended & on_last_row).any() or stage.results):
            return
        notes = main.cells.sheet.notes
        rows = np.bincount(main.patient + 1, minlength=n + 1)[1:]
        expected = (ended & on_last_row).sum() * n / rows.sum()
        if stage.results or (ended & on_last_row & (rows == 1)).sum() > expected / 4:
            notes.append(
                note(
                    f"Each row is a period of length {length:g}, and says what happened in it. So "
                    "follow-up ends with a patient's last period, and not at its start."
                )
            )
            ends = period_ends(main)
            assert ends is not None
            self.spans = main, ends
            own = np.where(main.time == self.time[main.patient], ends, np.nan)
            self.time = np.fmax(self.time, main.extreme(own, n, largest=True))
            if stage.event or stage.competing:
                self._end_at_flags(stage, ends)
        else:
            notes.append(
                warning(
                    "The rows are evenly spaced, and an `event` counts at its row's own time. If "
                    "it happened in the period that the row begins, name it under the stage's "
                    "`event`, and remove `end` and `event` from `timeline`."
                )
            )

    def _end_with_periods(self, stage: StageSpec, ends: Array | None) -> None:
        """For person-period rows with no `end`: follow-up lasts as long as their periods."""
        if ends is not None:
            self.time = self.tables.main.extreme(ends, self.tables.n, largest=True)
            self._end_at_flags(stage, ends)
            self.spans = self.tables.main, ends
            self.last_seen = np.full(self.tables.n, np.nan)

    def _end_at_flags(self, stage: StageSpec, ends: Array | None) -> None:
        """The stage's own columns end follow-up with the row of an event, or before that of a
        loss. `ends` is when each row of the main table does."""
        main, n = self.tables.main, self.tables.n

        def read(column: str | None, words: dict[str, float]) -> Array:
            return main.cells.indicator(column or "", main.cells.everywhere, words)

        def first(rows: Array, times: Array) -> Array:
            return main.extreme(np.where(rows, times, np.nan), n, largest=False)

        events = read(stage.event, EVENT_WORDS)
        deaths = read(stage.competing, EVENT_WORDS) == 1
        lost = np.isnan(events) & ~deaths
        left = read(stage.censored, CENSORED_WORDS) == 1
        if main.cells.has(stage.observed):
            left |= read(stage.observed, OBSERVED_WORDS) == 0
        if stage.event and self.has_stops(main) and ends is not None:  # like an event, at the stop
            self.time = np.fmin(self.time, first(left, ends))
        else:
            lost |= left
        begun = main.time + _MOMENT if self.is_known else main.time
        ends = np.fmin(begun if ends is None else ends, self.time[main.patient])
        seen = ~lost & ~(main.time > self.time[main.patient])
        event, death = first((events == 1) & seen, ends), first(deaths & seen, ends)
        self.time = np.fmin.reduce([self.time, event, death, first(lost, begun)])
        self.event = event == self.time
        self.competing = (death == self.time) & ~self.event
        for column, marked in ((stage.event, events == 1), (stage.competing, deaths)):
            if column and self.is_known:
                self._refuse_final_status(column, marked)

    def _refuse_final_status(self, column: str, marked: Array) -> None:
        main, n = self.tables.main, self.tables.n
        always, ever = (main.extreme(marked * 1.0, n, largest=x) == 1 for x in (False, True))
        if (always == ever).all() and marked.sum() > ever.sum():
            problem = "it is the same on all of a patient's rows, so it is their final status"
            remedy = "Name it under `timeline`, beside `end`, and not in the stage."
            self._fault(ever, main, column, problem, remedy)

    def _fault(self, patients: Array, table: Table, column: str, problem: str, remedy: str) -> None:
        if not self.new:
            self.faults.append(Fault(patients, table, column, problem, remedy))
