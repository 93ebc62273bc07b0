"""When each patient's follow-up ended, and how, from the keys of `timeline` or the stage's own.

The end is settled in this order, and each step may bring it forward:

1. The columns under `end`, and the times of `event` and `competing`.
2. If the rows are periods, the stop of the patient's last one.
3. The first row whose own columns mark an event or a loss.
4. The earliest of a list under `end`, after which nothing counts.

With none of these there is no `end`, and a patient is in the stages up to their last record.
"""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.history.column import looked_up
from odtr.data.history.log import Log
from odtr.data.history.model import Ending, Fault, FollowUp
from odtr.data.history.padding import padded_rows
from odtr.data.history.records import doubts
from odtr.data.history.records.end_times import EndTimes
from odtr.data.history.records.enrolment import entry_and_gaps
from odtr.data.history.records.event_times import EventTimes
from odtr.data.history.records.marked_rows import MarkedRows
from odtr.data.history.records.spans import (
    period_ends,
    period_length,
    refuse_unknown_first_day,
    skipped_periods,
    with_last_day,
)
from odtr.data.history.records.tables import Tables
from odtr.data.history.table import Table
from odtr.data.history.timeline_keys import last_time
from odtr.errors import InputError
from odtr.messages import follow_up as say
from odtr.messages.readings import reading_inferred, to_settle
from odtr.spec.derived import raw
from odtr.spec.expressions import earliest_parts
from odtr.spec.model import Analysis, StageSpec

_MOMENT = 1e-8  # what follows a row comes at least this long after its time
_MANY_TIES = 20


@dataclass(frozen=True)
class Followed:
    follow_up: FollowUp
    is_over: Array  # their follow-up was over by the origin
    start_stop: tuple[Table, Array] | None  # such a table, and its rows' stops
    faults: list[Fault]


class _Ends:
    """Each patient's `end` and `ending`, as one key after another has them."""

    def __init__(self, analysis: Analysis, tables: Tables, entries: list[str]) -> None:
        self.tables, self.listed = tables, EndTimes(entries, tables)
        listed, line = self.listed, tables.line
        # The column that gives each row a time of its own, if one does.
        by_row = listed.stops or (analysis.time if analysis.time in listed.rows else None)
        self.column = by_row or next(iter(listed.rows), "")
        self.table, row_ends = listed.rows.get(self.column, (tables.main, np.empty(0)))
        self.start_stop = (self.table, row_ends) if listed.stops else None
        self.events = EventTimes(analysis, listed, self.table, row_ends, by_row=bool(by_row))
        event = self.events.of("event", line.event if entries else None)
        competing = self.events.of("competing", line.competing if entries else None)
        first = np.fmin(event, competing)
        self.end = np.where(np.isnan(first), listed.earliest, first)
        self.ending = np.full(tables.n, Ending.STOPPED, np.int8)
        self.ending[competing == self.end] = Ending.COMPETING
        self.ending[event == self.end] = Ending.EVENT
        self.is_tied = event == competing
        # If a row marks the ending without dating it: a time just after that row's start.
        self.marked_by = np.full(tables.n, np.nan)

    @property
    def main_stops(self) -> Array | None:
        return self.start_stop[1] if self.start_stop and self.table is self.tables.main else None

    def stop_at_limit(self) -> None:
        """What happened after the earliest of a list of ends does not count."""
        past = self.end > self.listed.limit
        self.ending[past], self.marked_by[past], self.is_tied[past] = Ending.STOPPED, np.nan, False
        self.end = np.fmin(self.end, self.listed.limit)

    def is_over(self) -> Array:
        tables = self.tables
        return (
            (self.end if tables.origin_records else self.listed.closing) < 0
        ) & tables.has_origin

    def note_when_records_stop(self) -> None:
        """They go on after a first event, after the earliest of several ends, and into a person's
        later stays."""
        if self.listed.own and not self.listed.is_list:
            for table in (x for x in self.tables.all if not x.keys.match):
                table.due_until = np.fmax(self.end, self.listed.earliest)


def _entries(analysis: Analysis) -> list[str]:
    line = analysis.timeline
    assert line
    return line.ends or ([analysis.time or ""] if line.event or line.competing else [])


def whole_follow_up(analysis: Analysis, tables: Tables) -> Followed:
    stage, main, log = analysis.stages[0], tables.main, tables.log
    names_end = bool(entries := _entries(analysis))
    if main.is_timed and entries in ([], [analysis.time]):
        _drop_padding(analysis, tables)
    first_starts = main.smallest(main.time) if main.is_timed else np.empty(0)
    ends = _Ends(analysis, tables, entries)
    if ends.main_stops is not None:
        refuse_unknown_first_day(tables, first_starts, analysis.late_entry)
    if tables.line.rows == "start_stop" and not ends.start_stop:
        raise InputError(say.start_stop_without_stop())
    doubts.refuse_repeated_ends(ends.listed)
    log.extend(ends.events.doubts)
    spans = ends.start_stop or _as_periods(analysis, ends, names_end)
    if spans and spans[0] is main and not tables.line.rows:
        rows = "start_stop" if ends.start_stop else "periods"
        if not any(x.fields.get("setting") == "rows" for x in log.notes):  # else it was a guess
            log.add(reading_inferred("rows", rows, main.source))
    if any((stage.event, stage.competing, stage.observed, stage.censored)):
        stops = ends.main_stops if ends.start_stop else period_ends(tables)
        _end_at_marked_rows(analysis, ends, stops, names_end)
    ends.stop_at_limit()
    ends.note_when_records_stop()
    faults = _faults(ends) if names_end else []
    ties = (ends.is_tied & (ends.end <= last_time(analysis))).sum()
    if ties and not analysis.outcome:
        is_plain = (ends.ending == Ending.COMPETING).any() or ties < _MANY_TIES
        log.add((say.events_tied if is_plain else say.competing_always_tied)(ties))

    last_record, reach = None, ends.end
    if not names_end:
        by_visits = stage.results and main.is_timed
        read = [main] if by_visits else tables.timed
        last_record = np.fmax.reduce(
            [np.full(tables.n, np.nan), *(x.largest(x.time, tables.rows_in_use(x)) for x in read)]
        )
        reach = np.nextafter(last_record, np.inf) if main.is_timed else np.full(tables.n, np.inf)
    entry, unseen = entry_and_gaps(tables, spans, ends.end, are_periods=not ends.start_stop)
    follow_up = FollowUp(
        ending=ends.ending,
        reach=np.fmin(reach, ends.marked_by),
        end=ends.end,
        last_record=last_record,
        names_end=names_end,
        entry=entry,
        unseen=unseen,
        shows_time_at_risk=bool(spans or tables.line.entry),
    )
    return Followed(follow_up, ends.is_over(), ends.start_stop, faults)


def _drop_padding(analysis: Analysis, tables: Tables) -> None:
    """Where the rows themselves say how long follow-up lasted, empty ones after a patient's last
    filled one do not count. A visit on a patient's own day does, whatever it lacks."""
    stage, main, line = analysis.stages[0], tables.main, tables.line
    events = []
    for text in [*earliest_parts(line.event), *earliest_parts(line.competing)]:
        is_name = tables.holders(text) or tables.records_named(text)
        events += [text] if is_name else raw([], analysis.derive, text)
    due = [*raw([*stage.parts, *stage.results], analysis.derive), *events]
    if not (any(map(main.cells.has, due)) and all(map(main.cells.has, events))):
        return
    remarks = Log()  # they arise only if the rows are periods
    padding = padded_rows(analysis, main.cells, main.patient, main.time, remarks, events)
    if not (padding.any() or remarks.notes) or period_ends(tables) is None:
        return
    tables.log.extend(remarks.notes)
    if padding.any():
        main.padding, main.time = np.flatnonzero(padding), np.where(padding, np.nan, main.time)
        tables.log.add(say.rows_are_padding(padding.sum(), main.source))


def follow_up_so_far(analysis: Analysis, tables: Tables, at: str | None) -> Followed:
    """Of patients to advise. They need have no end, and the study's closing does not stop them."""
    entries = [x for x in _entries(analysis) if tables.holders(x)]
    ends = _Ends(analysis, tables, entries)
    if tables.line.rows == "start_stop" and tables.main.is_timed and not ends.start_stop:
        with_last_day(tables, np.full(tables.main.cells.n, np.nan))  # their starts move even so
    ends.stop_at_limit()
    ends.note_when_records_stop()
    has_event = ends.ending != Ending.STOPPED
    latest = [x.largest(x.time) for x in tables.timed]
    seen = tables.moment(at) if at else np.fmax.reduce([np.full(tables.n, np.nan), *latest])
    by_records = np.nextafter(seen, np.inf)
    reach = np.where(has_event, ends.end, np.fmax(ends.end, by_records))
    reach = np.minimum(reach, by_records) if at else reach
    # The present is the last record or the `end`, but not a row's stop. An event leaves none.
    now = seen if ends.main_stops is not None else np.fmax(seen, ends.end)
    present = seen if at else np.where(has_event, np.nan, now)
    if tables.main.is_timed:
        stage, stops = analysis.stages[0], ends.main_stops
        marked = MarkedRows.so_far(stage, tables)
        times = looked_up(tables.main.time, marked.row)
        until = np.nextafter(times, np.inf)
        if stops is not None:  # an event is at its row's stop, which is the present after a loss
            until = np.where(marked.ending == Ending.LOST, until, looked_up(stops, marked.row))
            until[(marked.ending == Ending.LOST) & bool(stage.event)] = np.inf
        ends.ending = np.where(marked.row >= 0, marked.ending, ends.ending)
        reach = np.where(until < reach, until, reach)
    ending = np.where(ends.ending == Ending.STOPPED, np.int8(Ending.OPEN), ends.ending)
    follow_up = FollowUp(ending, reach, ends.end, bool(entries), present=present)
    return Followed(follow_up, ends.is_over(), ends.start_stop, [])


def _as_periods(analysis: Analysis, ends: _Ends, names_end: bool) -> tuple[Table, Array] | None:
    """If the main table's rows are periods, follow-up lasts to the end of a patient's last."""
    tables, main, stage = ends.tables, ends.tables.main, analysis.stages[0]
    if not main.is_timed or tables.line.rows == "visits":
        return None
    if names_end and ends.table is main and ends.column == analysis.time:
        if not _are_periods(stage, ends) or (stops := period_ends(tables)) is None:
            return None
        ends.end = np.fmax(ends.end, main.largest(stops, main.time == ends.end[main.patient]))
        return main, stops
    if names_end:
        stops = period_ends(tables) if tables.line.rows else None
    elif stage.results or tables.line.entry == analysis.time or tables.line.rows:
        if (stops := period_ends(tables)) is not None:
            ends.end = main.largest(stops)
    else:
        stops = None
        if stage.decisions != "first" and any(map(main.cells.has, stage.parts)):
            tables.log.extend(skipped_periods(tables))
    return None if stops is None else (main, stops)


def _are_periods(stage: StageSpec, ends: _Ends) -> bool:
    """When `end` is the rows' own time. Evenly spaced rows are periods if their events can come on
    a patient's first row, as a status that is noted at a visit cannot. So they are if the stage
    says what followed each."""
    tables, main = ends.tables, ends.tables.main
    length = period_length(tables)
    on_last_row = (ends.ending != Ending.STOPPED) & (ends.end == main.largest(main.time))
    if length is None or not (on_last_row.any() or stage.results or tables.line.rows):
        return False
    if stage.results or tables.line.rows:
        tables.log.add(say.rows_are_periods(length))
        return True
    rows = np.bincount(main.patient + 1, minlength=tables.n + 1)[1:]
    expected = on_last_row.sum() * tables.n / rows.sum()
    if found := bool((on_last_row & (rows == 1)).sum() > expected / 4):
        doubt = say.rows_taken_for_periods(length)
        tables.log.add(doubt.followed_by(to_settle("rows", f"{length:g}", "visits")))
    else:
        doubt = say.rows_taken_for_visits()
        tables.log.add(doubt.followed_by(to_settle("rows", "visits", f"{length:g}")))
    return found


def _end_at_marked_rows(
    analysis: Analysis, ends: _Ends, stops: Array | None, names_end: bool
) -> None:
    """The stage's own columns end follow-up with the row of an event, or before that of a loss.
    `stops` is when each row of the main table ends, if the rows are periods."""
    main, stage = ends.tables.main, analysis.stages[0]
    has_times = names_end or stops is not None
    marked = MarkedRows.whole(analysis, ends.tables, ends.end, names_end, has_times)
    start = looked_up(main.time, marked.row)
    begun = start + _MOMENT if names_end else start
    stop = begun if stops is None else looked_up(stops, marked.row)
    is_lost = marked.ending == Ending.LOST
    at_stop = np.zeros_like(is_lost)
    if ends.main_stops is not None:  # what a start–stop row says happened at its stop
        at_stop = ~is_lost | marked.is_marked_lost & bool(stage.event)
    if has_times and (stage.event or stage.competing or not names_end):
        ends.end = np.fmin(ends.end, np.where(is_lost & ~at_stop, begun, stop))
    ending = np.where(is_lost & at_stop, np.int8(Ending.STOPPED), marked.ending)
    ends.ending = np.where(marked.row >= 0, ending, ends.ending)
    # If a period runs on into a later stage, a risk goes by the time at which follow-up ended.
    # Rewards go by the period's start, and so then does a death.
    is_dated = at_stop | ~is_lost & bool(stage.event and names_end)
    ends.marked_by = np.where(is_dated, np.nan, np.nextafter(start, np.inf))


def _faults(ends: _Ends) -> list[Fault]:
    tables, listed, table, column = ends.tables, ends.listed, ends.table, ends.column
    faults = []
    if ends.start_stop:
        is_open = table.largest(np.isnan(ends.start_stop[1]) * 1.0) == 1
        faults.append(Fault(is_open, table, column, say.row_without_stop()))
    faults += ends.events.faults
    goes_on = (listed.is_open & np.isnan(ends.end)).any()
    unknown = np.isnan(ends.end) & tables.has_origin
    faults.append(Fault(unknown, table, column, say.no_end(column if goes_on else None)))
    given = {x: (listed.rows[x][0], times) for x, times in listed.own.items()} | ends.events.dates
    if tables.origin_records:
        doubts.question_early_ends(tables, given)
    early = ends.end < 0
    for name, (own, times) in [*given.items(), (column, (table, ends.end))]:
        is_event = name in tables.events
        may_be_history = is_event and name in listed.own and own.is_timed
        patients = early & (times == ends.end)  # each is laid to the column that gave it
        faults.append(Fault(patients, own, name, say.end_before_origin(may_be_history)))
        early &= ~patients
    return faults
