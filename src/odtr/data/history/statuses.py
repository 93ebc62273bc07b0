"""The columns that say what followed a row: `observed`, `censored`, `competing` and `event`.

Wide tables, long tables and dated visits all read them here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.history.model import Ending
from odtr.data.history.stage_name import StageName
from odtr.data.sources.cells import BINARY_WORDS, CellProblem, Cells
from odtr.messages import statuses as say
from odtr.messages.message import Message
from odtr.spec.model import Analysis, StageSpec

_WORDS = {
    "event": {"censored": np.nan},
    "competing": {"censored": np.nan},
    "observed": {"censored": 0.0, "uncensored": 1.0, "observed": 1.0},
    "censored": {"censored": 1.0, "uncensored": 0.0, "observed": 0.0},
}
_MANY_LOST = 0.05  # of the patients at risk


def is_named_censored(column: str | None) -> bool:
    """Whether a column's name says that it marks the censored. Some studies do mean the event."""
    return bool(re.search(r"cnsr|(?<![a-z])cens(?!us)|censor", (column or "").casefold()))


def read_flag(cells: Cells, keys: StageSpec, key: str, used: Array) -> Array:
    """One of the four columns: 1, 0, or NaN if the cell is empty. Without it, all are 0."""
    return cells.indicator(getattr(keys, key) or "", used, _WORDS[key])


def plain_flags(cells: Cells, column: str) -> Array:
    """As `read_flag`, for cells that may hold anything. The others are NaN."""
    codes, names = cells.distinct(column, cells.everywhere, coded=True)
    return np.array([*(BINARY_WORDS.get(name.casefold(), np.nan) for name in names), np.nan])[codes]


@dataclass(frozen=True)
class Statuses:
    """What some rows of a table say. Each array has an entry for each of them."""

    cells: Cells
    keys: StageSpec
    rows: Array
    observed: Array
    event: Array
    competing: Array

    @classmethod
    def read(cls, cells: Cells, keys: StageSpec, rows: Array) -> "Statuses":
        used = np.zeros(cells.n, bool)
        used[rows] = True

        def read(key: str) -> Array:
            return read_flag(cells, keys, key, used)[rows]

        observed = read("observed") if cells.has(keys.observed) else 1 - read("censored")
        return cls(cells, keys, rows, observed, read("event"), read("competing"))

    def taken(self, part: Array) -> "Statuses":
        arrays = self.rows, self.observed, self.event, self.competing
        return Statuses(self.cells, self.keys, *(x[part] for x in arrays))

    @property
    def marker(self) -> str:
        """The column that marks the lost."""
        return self.keys.observed or self.keys.censored or ""

    @property
    def has_event(self) -> Array:
        return (self.event == 1) | (self.competing == 1)

    @property
    def lacks_marker(self) -> Array:
        return np.isnan(self.observed) & ~self.has_event

    @property
    def lacks_event(self) -> Array:
        """The event's cell is empty, and nothing else says what happened."""
        return np.isnan(self.event) & ~(self.has_event | self.lacks_marker | (self.observed == 0))

    def endings(self, if_empty: Ending) -> Array:
        """`STOPPED` where follow-up goes on if more rows do. An empty cell means a loss in a study,
        and in a history that is still open, that it is too early to tell."""
        is_empty = self.lacks_marker | self.lacks_event
        return np.select(
            [self.observed == 0, self.event == 1, self.competing == 1, is_empty],
            [Ending.LOST, Ending.EVENT, Ending.COMPETING, if_empty],
            Ending.STOPPED,
        ).astype(np.int8)

    def is_reversed(self, goes_on: Array) -> bool:
        """Whether follow-up goes on after most rows that are marked as lost, and few others."""
        lost, kept = goes_on[self.observed == 0], goes_on[self.observed == 1]
        if not (len(lost) and len(kept)):
            return False
        return bool(lost.mean() >= 0.5 and kept.mean() < 0.5 * lost.mean())

    def refuse_reversed(self) -> None:
        rows, is_observed = self.rows[self.observed == 0], bool(self.keys.observed)
        self._refuse(self.marker, rows, lambda cell: say.loss_coding_reversed(cell, is_observed))

    def reversed(self) -> "Statuses":
        return replace(self, observed=1 - self.observed)

    def question(self, stage: StageName | None, is_hole: Array) -> Iterator[Message]:
        """Refuse what cannot be read, and give the doubts. All these rows are at risk. `is_hole`
        marks those after which follow-up is known to go on."""
        keys, marker = self.keys, self.marker
        title = stage.title if stage else None
        lost = (self.observed == 0) | self.lacks_marker
        self._refuse(marker, self.rows[self.lacks_marker], say.empty_status())
        for column, marked in ((keys.event, self.event), (keys.competing, self.competing)):
            ignored = self.rows[(marked == 1) & lost]
            about = column or "", marker, bool(keys.observed)
            if len(ignored) and ((marked == 1) & ~lost).any():
                yield say.events_of_lost_ignored(len(ignored), title, *about)
            else:
                self._refuse(marker, ignored, say.every_event_unobserved(*about))
        if len(both := self.rows[~lost & (self.event == 1) & (self.competing == 1)]):
            row = self.cells.sheet.rows[both.min()]
            yield say.event_and_competing(len(both), keys.event, keys.competing, title, row)
        unsure = ~lost & np.isnan(self.competing) & (self.event == 0)
        self._refuse(keys.competing, self.rows[unsure], say.empty_status())
        self._refuse(keys.event, self.rows[self.lacks_event & is_hole], say.hole_in_events())
        if keys.event and (count := self.lacks_event.sum()):
            yield say.missing_censors(stage.variable(keys.event) if stage else keys.event, count)
        if keys.reward and self.cells.recorded(keys.reward)[self.rows[self.observed == 0]].any():
            yield say.reward_of_lost_ignored(keys.reward)

    def lost_without_event(self, patients: int) -> Iterator[Message]:
        """A person-period row often marks a loss that came after its event was ascertained. Taken
        for one before, it raises the stage's hazard by about the share who are lost."""
        count = ((self.observed == 0) & (self.event == 0)).sum()
        if self.keys.event and count >= max(10, _MANY_LOST * patients):
            yield say.lost_without_event(self.marker, self.keys.event)

    def lost_alive(self) -> int:
        """How many are marked as lost, yet said to have survived, in a stage with deaths."""
        if self.keys.event or not ((self.competing == 1) & (self.observed != 0)).any():
            return 0
        return int(((self.observed == 0) & (self.competing == 0)).sum())

    def _refuse(self, column: str | None, rows: Array, problem: CellProblem) -> None:
        self.cells.reject(column or "", rows, problem, keep="")


def refuse_undone_events(
    analysis: Analysis, cells: Cells, column: str | None, later: Array
) -> None:
    """`later` is a mask of the rows that come after their patient's event. One that is recorded
    `per_row` may pass and come again, and only the first counts."""
    if column and later.any() and analysis.recorded_as(column) != "per_row":
        codes, names = cells.distinct(column, later, coded=True)
        zeros = [k for k, name in enumerate(names) if BINARY_WORDS.get(name.casefold()) == 0]
        cells.reject(column, np.flatnonzero(np.isin(codes, zeros)), say.event_undone, keep="")


def refuse_final_status(
    cells: Cells, keys: StageSpec, patient: Array, first: Array, is_visit: Array, names_end: bool
) -> None:
    """A column that says how each patient ended up, on every one of their rows. `first` is each
    patient's first row, and `is_visit` marks the rows that are no mere padding."""
    is_later = (np.arange(cells.n) != first[patient]) & (patient >= 0)
    goes_on = np.isin(np.arange(len(first)), patient[is_later])
    for key, ended in (("event", 1), ("competing", 1), ("censored", 1), ("observed", 0)):
        if not cells.has(column := getattr(keys, key)):
            continue
        marked = plain_flags(cells, column) == ended
        if marked[first][goes_on].all() and key in ("observed", "censored"):
            continue  # its coding is reversed, which has a message of its own
        if marked[first][patient[marked]].all() and (marked & is_later & is_visit).any():
            is_status = names_end and key in ("event", "competing")
            problem = say.final_status_in_stage() if is_status else say.final_status_on_rows
            cells.reject(column, first[marked[first] & goes_on], problem, keep="")
