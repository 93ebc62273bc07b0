"""The histories of a study's patients. Every layout of data becomes this, and nothing else.

Times count from each patient's own origin. A wide table has no times, so there a stage's number
stands for the time at which it starts.
"""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from odtr.arrays import Array
from odtr.data.history.series import Series
from odtr.data.history.table import Table
from odtr.messages.message import Message
from odtr.spec.model import Timeline


class Ending(IntEnum):
    """How a patient's follow-up ended, as their own data have it."""

    EVENT = 0
    COMPETING = 1
    LOST = 2  # a row says that what followed it was not seen
    STOPPED = 3  # their data stop without an event: they finished, or dropped out
    DROPPED_OUT = 4  # their data stop, and their outcome is the word "censored"
    GAP = 5  # they went out of observation, and came back later
    OPEN = 6  # it has not ended: this is a patient to advise


@dataclass(frozen=True)
class Unseen:
    """The spells in which patients were alive but not under observation. Each has an entry."""

    patient: Array = field(default_factory=lambda: np.empty(0, int))
    start: Array = field(default_factory=lambda: np.empty(0))  # minus infinity before entry
    stop: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class FollowUp:
    """When and how follow-up ended. Each array has an entry for each patient.

    Not all data date the end. A wide table, or a flag on a visit, says only in which stage it came.
    So `reach` gives the stage, and `end` says when within it, if that is known.
    """

    ending: Array  # an `Ending`
    reach: Array  # they are in each stage that starts before this time, and in no later one
    end: Array  # the time at which follow-up ended, or NaN
    names_end: bool = False  # the analysis says which column holds the end
    last_record: Array | None = None  # if it does not, stages without a horizon run to these times
    entry: Array | None = None  # when they came under observation, if the data say
    unseen: Unseen = field(default_factory=Unseen)
    shows_time_at_risk: bool = False  # rows or `entry` say when they were under observation
    # Only in histories that are still open: the time now, or NaN if nothing is current.
    present: Array | None = None

    @property
    def is_open(self) -> bool:
        """Whether these are patients to advise."""
        return self.present is not None

    @property
    def has_event(self) -> Array:
        """Of either kind."""
        return (self.ending == Ending.EVENT) | (self.ending == Ending.COMPETING)


@dataclass(frozen=True)
class Amounts:
    """Dated amounts that add up to a reward, once multiplied by `factor`."""

    name: str
    series: Series  # a record without a value is NaN
    counts_at: Array  # each one's own time, or the stop of its start–stop row
    is_at_visit: Array  # it is on a row of the main table, and so may be for the time after it
    is_at_stop: Array
    starts_follow_up: Array  # it is on the record that gave its patient's origin
    factor: float = 1.0


@dataclass(frozen=True)
class Fault:
    """Something wrong with some patients' data. It matters only if they are in the cohort."""

    patients: Array
    table: Table
    column: str
    problem: Message


@dataclass(frozen=True)
class PatientHistories:
    """A patient is an index into `ids`, which are sorted, so the order of rows changes nothing."""

    ids: Array
    follow_up: FollowUp
    variables: dict[str, Series]  # treatments, measurements, weights and clusters, by name
    rewards: dict[str, list[Amounts]]  # the reward, or else the columns that it is derived from
    outcomes: dict[str, Series]  # the final outcome, or else those that it is derived from
    # Which of `event`, `competing`, `observed` and `censored` to show, with any column's own name.
    statuses: dict[str, str | None]

    # Who is in the study.
    flow: list[tuple[str, int]]  # how many patients were left after each step of reading
    has_begun: Array  # their follow-up began; the others are left out
    has_origin: Array  # one who has none is refused, if they are in the cohort
    is_chosen: bool  # `cohort` has been applied already, so its columns are not kept
    outside_cohort: Array  # then, the patients to advise who fail it; they are kept

    # What the data say of the stages.
    timeline: (
        Timeline  # the analysis's, or the same keys for a table: a row is for the time after it
    )
    time_column: str | None  # what time is called; None if each stage has its own columns
    edges: Array | None  # each stage's start and then the last one's end, if the data fix them
    beyond: float | None  # the next time in the data after the last stage's start

    # Where it all came from, for messages.
    tables: list[Table]  # the main one first
    rows: Series  # the row of the main table to name for a patient at a time; NaN if they have none
    faults: list[Fault] = field(default_factory=list)
    absent: dict[str, Message] = field(default_factory=dict)  # a refusal for each missing column
    has_start_stop_rows: bool = False
    # Since when each patient's records could be in the data, if the analysis looks back.
    observed_from: Array | None = None

    @property
    def n(self) -> int:
        return len(self.ids)
