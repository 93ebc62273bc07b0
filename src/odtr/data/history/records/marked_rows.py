"""The first of a patient's visits or periods whose own columns say that follow-up ended."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.history.column import looked_up
from odtr.data.history.model import Ending
from odtr.data.history.records.tables import Tables
from odtr.data.history.statuses import (
    Statuses,
    refuse_final_status,
    refuse_undone_events,
)
from odtr.data.history.table import Table
from odtr.messages import statuses as say
from odtr.spec.model import Analysis, StageSpec


@dataclass(frozen=True)
class MarkedRows:
    """Each array has an entry for each patient."""

    row: Array  # the row that ends their follow-up, or -1
    ending: Array
    is_marked_lost: Array  # by `observed` or `censored`, with the event's cell filled

    @classmethod
    def so_far(cls, stage: StageSpec, tables: Tables) -> "MarkedRows":
        status = _read(stage, tables)
        counts = tables.main.time[status.rows] >= tables.line.start
        return cls._first(tables.main, status.taken(counts), Ending.STOPPED)

    @classmethod
    def whole(
        cls, analysis: Analysis, tables: Tables, end: Array, names_end: bool, has_times: bool
    ) -> "MarkedRows":
        """It `has_times` if the rows have stops, or the analysis names an end."""
        stage = analysis.stages[0]
        main, log = tables.main, tables.log
        for column in filter(None, (stage.event, stage.competing, stage.observed, stage.censored)):
            main.cells.require(column)
            main.timing_columns.add(column)
        every = _read(stage, tables)
        status = every.taken(~(main.time[every.rows] > end[main.patient[every.rows]]))
        first = np.full(tables.n, -1)
        first[main.patient[every.rows[::-1]]] = every.rows[::-1]
        refuse_final_status(
            main.cells, stage, main.patient, first, main.cells.everywhere, names_end
        )
        if not has_times:
            status = status.taken(_say_something(status, tables))
        elif not names_end:  # a hole among the periods of a stage hides no event
            stage_of_row = _stage_groups(status, tables)
            has_others = np.bincount(stage_of_row)[stage_of_row] > 1
            status = status.taken(~(_holes(status, main) & has_others))
        found = cls._first(main, status, Ending.LOST)

        time, patient = main.time[status.rows], main.patient[status.rows]
        is_later = time > looked_up(main.time, found.row)[patient]
        goes_on = time < main.largest(main.time)[patient]
        at_risk = status.taken(~is_later)
        in_stages = (time >= tables.line.start) & (time < (tables.line.horizon or np.inf))
        main.used[status.rows[in_stages & ~is_later]] = True
        if at_risk.is_reversed((goes_on | status.has_event)[~is_later]):
            at_risk.refuse_reversed()
            return found
        # Beside a named end an empty cell censors, whatever follows it.
        holes = _holes(status, main)[~is_later] & (not names_end)
        log.extend(_with_competing_filled(at_risk, tables, end).question(None, holes))
        if not names_end:
            after_event = status.rows[is_later & (found.ending == Ending.EVENT)[patient]]
            later = np.isin(range(main.cells.n), after_event)
            refuse_undone_events(analysis, main.cells, stage.event, later)
        if count := at_risk.lost_alive():
            log.add(say.lost_yet_alive(count))
        log.extend(at_risk.lost_without_event(tables.n))
        return found

    @classmethod
    def _first(cls, table: Table, status: Statuses, if_empty: Ending) -> "MarkedRows":
        endings = status.endings(if_empty)
        marks = np.flatnonzero(endings != Ending.STOPPED)[::-1]  # so that the first one stays
        patient = table.patient[status.rows[marks]]
        row = np.full(table.patients, -1)
        ending = np.full(table.patients, Ending.STOPPED, np.int8)
        is_marked_lost = np.zeros(table.patients, bool)
        row[patient], ending[patient] = status.rows[marks], endings[marks]
        is_marked_lost[patient] = (status.observed[marks] == 0) & ~np.isnan(status.event[marks])
        return cls(row, ending, is_marked_lost)


def _read(stage: StageSpec, tables: Tables) -> Statuses:
    main = tables.main
    rows = np.flatnonzero((main.patient >= 0) & ~np.isnan(main.time))
    return Statuses.read(main.cells, stage, rows[np.lexsort((main.time[rows], main.patient[rows]))])


def _say_something(status: Statuses, tables: Tables) -> Array:
    """Of visits, which are placed only by their stage: not one before the first stage, nor one
    with an empty cell where another of that stage has it filled."""
    group = _stage_groups(status, tables)
    is_empty = status.lacks_event | status.lacks_marker
    has_begun = tables.main.time[status.rows] >= tables.line.start
    return has_begun & ~(is_empty & (np.bincount(group, ~is_empty) > 0)[group])


def _with_competing_filled(status: Statuses, tables: Tables, end: Array) -> Statuses:
    """An empty `competing` is no fault where another row of its stage has it filled, or where the
    patient's follow-up ends within that stage."""
    main, group = tables.main, _stage_groups(status, tables)
    is_empty = np.isnan(status.competing)
    has_other = (np.bincount(group, ~is_empty) > 0)[group]
    own_end = end[main.patient[status.rows]]
    ends_within = _stage_at(own_end, tables) == _stage_at(main.time[status.rows], tables)
    ends_within &= own_end < (tables.line.horizon or np.inf)
    is_excused = is_empty & (has_other | ends_within)
    return replace(status, competing=np.where(is_excused, 0.0, status.competing))


def _stage_at(time: Array, tables: Tables) -> Array:
    every = tables.line.every
    if isinstance(every, list):
        return np.searchsorted(every, time, "right")
    return np.floor((time / every).round(9))


def _stage_groups(status: Statuses, tables: Tables) -> Array:
    """A number for each row, which it shares with the same patient's rows in the same stage."""
    stage = _stage_at(tables.main.time[status.rows], tables)
    patient = tables.main.patient[status.rows]
    is_new = (np.diff(patient, prepend=-1) != 0) | (np.diff(stage, prepend=-1) != 0)
    return np.cumsum(is_new)


def _holes(status: Statuses, main: Table) -> Array:
    """The rows whose event is empty, though a later row of that patient has it."""
    time, patient = main.time[status.rows], main.patient[status.rows]
    last_known = np.full(main.patients, -np.inf)
    np.maximum.at(last_known, patient, np.where(np.isnan(status.event), -np.inf, time))
    return status.lacks_event & (time < last_known[patient])
