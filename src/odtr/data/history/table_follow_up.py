"""When and how follow-up ended, in a wide or a long table. It is read stage by stage, since the
cells that come after a patient's end may hold anything."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odtr.arrays import Array
from odtr.data.history.column import looked_up
from odtr.data.history.layout import Layout
from odtr.data.history.log import Log
from odtr.data.history.model import Ending, FollowUp
from odtr.data.history.padding import is_empty_stage, padded_rows
from odtr.data.history.statuses import Statuses, read_flag, refuse_undone_events
from odtr.data.sources.cells import Cells
from odtr.messages import layouts as say
from odtr.messages import statuses as say_status
from odtr.messages.readings import to_settle
from odtr.spec.model import Analysis


@dataclass(frozen=True)
class StagedTable:
    analysis: Analysis
    cells: Cells
    layout: Layout
    log: Log

    @cached_property
    def padding(self) -> Array:
        """A mask of a long table's rows."""
        layout = self.layout
        return padded_rows(self.analysis, self.cells, layout.patient, layout.row_times(), self.log)


class Progress:
    """How far each patient has come. All reach the last stage, until the table shows otherwise."""

    def __init__(self, table: StagedTable) -> None:
        self.table, n = table, table.layout.n
        self.followed = np.ones(n, bool)
        self.last = np.full(n, len(table.layout.stages) - 1)
        self.ending = np.full(n, Ending.STOPPED, np.int8)
        self.rewards: list[Array] = []  # by stage; 0 where none is due, and NaN if it is empty

    def end(self, patients: Array, number: int, ending: Array | Ending = Ending.STOPPED) -> None:
        self.followed[patients], self.last[patients], self.ending[patients] = False, number, ending

    def end_by(self, status: Statuses, number: int, if_empty: Ending) -> None:
        endings = status.endings(if_empty)
        ends = endings != Ending.STOPPED
        self.end(self.table.layout.patient[status.rows[ends]], number, endings[ends])

    def statuses(self, number: int) -> Statuses:
        rows = self.table.layout.rows[number]
        keys = self.table.analysis.stage(number)
        return Statuses.read(self.table.cells, keys, rows[self.followed & (rows >= 0)])

    def read_reward(self, number: int) -> Array:
        """It is due from those who came through the stage, or died in it."""
        cells, layout = self.table.cells, self.table.layout
        column = self.table.analysis.stage(number).reward
        due = self.followed | (self.last == number) & (self.ending == Ending.COMPETING)
        rows = np.where(due, layout.rows[number], -1)
        values = np.broadcast_to(0.0, layout.n)
        if column and cells.has(column):
            values = np.append(cells.numbers(column, layout.mask(rows), words=True), 0)[rows]
        if self.table.analysis.no_reward == "zero":  # an empty cell is a table's lack of a record
            values = np.nan_to_num(values)
        self.rewards.append(values)
        return values

    def follow_up(self) -> FollowUp:
        start = looked_up(self.table.layout.starts, self.last)
        return FollowUp(self.ending, np.nextafter(start, np.inf), np.full(len(start), np.nan))


def progress_so_far(table: StagedTable) -> Progress:
    """Of patients to advise, whose empty cells are yet to be filled and so end nothing."""
    progress = Progress(table)
    for number in range(len(table.layout.stages)):
        progress.end_by(progress.statuses(number), number, if_empty=Ending.STOPPED)
        progress.read_reward(number)
    progress.ending[progress.followed] = Ending.OPEN
    return progress


def whole_progress(table: StagedTable) -> Progress:
    analysis, cells, layout, log = table.analysis, table.cells, table.layout, table.log
    progress = Progress(table)
    reversed_markers: set[str] = set()
    lost_alive = 0
    for stage in layout.stages:
        number, keys = stage.number, analysis.stage(stage.number)
        progress.end(_with_nothing_more(table, number, progress.followed), number - 1)
        after_event = layout.rows[number][progress.ending == Ending.EVENT]
        refuse_undone_events(analysis, cells, keys.event, layout.mask(after_event))

        status = progress.statuses(number)
        if status.marker not in reversed_markers and _is_reversed(table, status, number):
            status.refuse_reversed()
            reversed_markers.add(status.marker)
        if status.marker in reversed_markers:  # read on as it was meant, to find other problems
            status = status.reversed()
        log.extend(status.question(stage, _holes(table, status, number)))
        log.extend(status.lost_without_event(len(status.rows)) if layout.is_long else [])
        lost_alive += status.lost_alive()
        progress.end_by(status, number, if_empty=Ending.LOST)
        progress.end(progress.followed & np.isnan(progress.read_reward(number)), number)
    if lost_alive:
        log.add(say_status.lost_yet_alive(lost_alive))
    return progress


def _is_reversed(table: StagedTable, status: Statuses, number: int) -> bool:
    analysis, cells, layout = table.analysis, table.cells, table.layout
    if not (status.observed == 0).any():
        return False
    is_last = number + 1 == len(layout.stages)
    goes_on = ~np.isnan(status.event) & bool(status.keys.event)
    if is_last and analysis.outcome:
        goes_on = cells.recorded(analysis.outcome)[status.rows]
    elif not is_last:
        keys, after = analysis.stage(number + 1), layout.rows[number + 1]
        if keys.parts and keys.decides(number + 1, layout.starts[number + 1]):
            after = after[layout.patient[status.rows]]
            goes_on = status.has_event | (after >= 0) & cells.recorded(keys.parts[0])[after]
    return status.is_reversed(goes_on)


def _holes(table: StagedTable, status: Statuses, number: int) -> Array:
    """An empty event cell is a loss only if nothing says that follow-up went on."""
    layout, empty = table.layout, status.lacks_event
    later = range(number + 1, len(layout.stages)) if empty.any() else []
    goes_on = empty & bool(status.marker and later)
    for k in later:
        if (keys := table.analysis.stage(k)).event:
            rows = np.where(empty, layout.rows[k][layout.patient[status.rows]], -1)
            events = read_flag(table.cells, keys, "event", layout.mask(rows))
            goes_on |= ~np.isnan(looked_up(events, rows))
    return goes_on


def _with_nothing_more(table: StagedTable, number: int, followed: Array) -> Array:
    """Of those who came through the stage before, the ones who have no row from this stage on, or
    only empty cells. Rows that merely pad a patient's out to the full length are no follow-up."""
    analysis, cells, layout = table.analysis, table.cells, table.layout
    keys, absent = analysis.stage(number), followed & (layout.rows[number] < 0)
    if absent.any():
        _refuse_returns(table, number, absent)
    # A wide table's stage with nothing before its own censoring needs no such step.
    if not (number and (keys.parts or keys.covariates)):
        return absent
    blank, title = followed & ~absent, layout.stages[number].title
    only_outcome = np.zeros(layout.n, bool)
    if layout.is_long:
        blank &= table.padding[layout.rows[number]]
    else:
        for later in range(number, len(layout.stages)):
            if blank.any():
                blank &= is_empty_stage(analysis.stage(later), cells)[layout.rows[later]]
        if analysis.early_end and analysis.outcome:
            return absent | blank  # they stop here, as a long table's rows do
        only_outcome = blank & cells.recorded(analysis.outcome)[layout.rows[number]]
        blank &= ~only_outcome
    if blank.any() and only_outcome.any():
        doubt = say.empty_stages_unexplained(blank.sum(), title, only_outcome.sum())
        table.log.add(doubt.followed_by(to_settle("early_end", "dropout", "finished")))
    elif blank.any():
        table.log.add(say.empty_stages(blank.sum(), title))
    return absent | blank


def _refuse_returns(table: StagedTable, number: int, absent: Array) -> None:
    """A long table's rows may stop, but not skip a time."""
    layout, sheet = table.layout, table.cells.sheet
    returns = replace(layout, rows=layout.rows[number:]).first_rows[absent]
    if (returns >= 0).any():
        row = sheet.rows[returns[returns >= 0].min()]
        table.log.add(say.skipped_time(sheet.source, row, str(layout.stages[number].time)))
