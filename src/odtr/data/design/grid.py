"""Which stages there are, and which of them each patient reaches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odtr.arrays import Array
from odtr.data.history.log import Log
from odtr.data.history.model import Ending, FollowUp
from odtr.data.history.series import Moments
from odtr.data.history.timeline_keys import stage_edges
from odtr.data.sources.sheet import check_rows
from odtr.messages import timeline as say
from odtr.spec.model import Analysis


@dataclass(frozen=True)
class Grid:
    """A row for each patient and stage: by patient, and then by stage."""

    edges: Array  # each stage's start, then the last one's end
    counts: Array  # of each patient's stages; those who reach none get one row too
    # The patients who will be analysed, as far as can be told before there are stages. Any count
    # that decides how records are read, or gives a warning, is of them alone.
    analysed: Array

    @cached_property
    def patient(self) -> Array:
        return np.repeat(np.arange(len(self.counts), dtype=np.int32), self.counts)

    @cached_property
    def first(self) -> Array:
        """Each patient's first row."""
        return np.cumsum(self.counts, dtype=np.int32) - self.counts

    @property
    def last(self) -> Array:
        return self.first + self.counts - 1

    @cached_property
    def stage(self) -> Array:
        rows = np.arange(len(self.patient), dtype=np.int32)
        return (rows - np.repeat(self.first, self.counts)).astype(np.int16)

    @cached_property
    def starts(self) -> Moments:
        return Moments(self.patient, self.edges[self.stage])

    @property
    def ends(self) -> Array:
        return self.edges[self.stage + 1]

    @property
    def earlier(self) -> Array:
        """When the stage before began. The first is taken to follow one of its own length."""
        return np.append(2 * self.edges[0] - self.edges[1], self.edges)[self.stage]

    def by_row(self, values: Array) -> Array:
        """Values that are given for each patient, or for each row already."""
        return values if len(values) == len(self.patient) else values[self.patient]

    def share(self, time: Array, rows: Array) -> Array:
        """How much of each of these rows' stages has passed at each time."""
        stage = self.stage[rows]
        return ((time - self.edges[stage]) / np.diff(self.edges)[stage]).round(6)

    def share_followed(self, follow_up: FollowUp) -> Array:
        """How much of their last stage each patient was followed for."""
        return np.clip(np.nan_to_num(self.share(follow_up.end, self.last), nan=1), 0, 1)

    def ending(self, follow_up: FollowUp) -> Array:
        """How each patient's follow-up ended in their last stage. It only `STOPPED` if an event
        came after that stage, or a loss after its last moment."""
        stop = self.edges[self.counts]
        is_later = follow_up.has_event & (follow_up.reach > stop)
        is_later |= (follow_up.ending == Ending.LOST) & (follow_up.reach >= stop)
        return np.where(is_later, np.int8(Ending.STOPPED), follow_up.ending)

    def ends_by(self, follow_up: FollowUp, ending: Ending) -> Array:
        """A mask of the rows in which follow-up ends in this way."""
        rows = np.zeros(len(self.patient), bool)
        rows[self.last] = self.ending(follow_up) == ending
        return rows

    def are_over(self, share: float, patients: Array) -> bool:
        """Whether these patients are more than that share of those analysed."""
        return bool((patients & self.analysed).sum() > share * self.analysed.sum())

    def rows_of(self, patient: Array, time: Array, from_start: bool) -> Array:
        """The row of the stage that holds each time, or -1. One at an edge is in the stage that
        it ends or, `from_start`, in the stage that it begins."""
        stage = np.searchsorted(self.edges, time, "right" if from_start else "left") - 1
        return np.where(
            (stage >= 0) & (stage < self.counts[patient]), self.first[patient] + stage, -1
        )


def stage_counts(edges: Array, follow_up: FollowUp) -> Array:
    """How many stages each patient reaches."""
    reach = np.nan_to_num(follow_up.reach, nan=-np.inf)
    return np.searchsorted(edges[:-1], reach).astype(np.int32)


def timeline_edges(analysis: Analysis, follow_up: FollowUp, in_cohort: Array, log: Log) -> Array:
    """No stage runs past the longest follow-up: all its survivors would be lost in it."""
    assert analysis.timeline
    latest = follow_up.end if follow_up.last_record is None else follow_up.last_record + 1e-6
    edges = stage_edges(analysis, np.nanmax(latest[in_cohort], initial=0))
    longest = float(np.nanmax(follow_up.end[in_cohort], initial=-np.inf))
    if edges[0] < longest < edges[-1] - 1e-6:
        shorter = np.append(edges[edges < longest], longest)
        survivors = (follow_up.end > shorter[-2]) & ~follow_up.has_event & in_cohort
        if not analysis.timeline.horizon:
            edges = shorter
        elif survivors.any() and not analysis.outcome:
            log.add(say.horizon_past_follow_up(longest, edges[-1]))
            edges = shorter
    if analysis.horizon and edges[-1] > float(analysis.horizon):
        log.add(say.horizon_is_stage_start(edges[-1], analysis.horizon))
    check_rows(int(stage_counts(edges, follow_up).sum()), "the stages that `timeline` builds")
    return edges
