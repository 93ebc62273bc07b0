"""Which stages there are, and which of them each patient reaches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odtr.arrays import Array
from odtr.data.records.endings import Endings
from odtr.data.records.series import Moments
from odtr.data.sources.sheet import check_rows
from odtr.errors import InputError
from odtr.messages.uncoded import warning
from odtr.spec import limits
from odtr.spec.model import Analysis


def stage_edges(analysis: Analysis, latest: float) -> Array:
    """Each stage's start, then the last one's end. The last stage holds `latest`, if there is no
    horizon."""
    line = analysis.timeline
    assert line
    if isinstance(line.every, list):
        edges = np.array([*line.every, line.horizon], float)
    else:
        count = max(np.ceil(round((line.horizon or latest) / line.every, 9)), 1)
        if analysis.horizon:
            count = min(count, max(np.floor(round(float(analysis.horizon) / line.every, 9)), 0) + 1)
        if count > limits.STAGES:
            raise InputError(
                f"`timeline` would make {count:,.0f} stages, over the limit of {limits.STAGES}. "
                "Lengthen `every`, shorten `horizon`, or name each patient's `origin`."
            )
        edges = np.minimum(np.arange(count + 1) * line.every, line.horizon or np.inf).round(9)
    if analysis.horizon:
        edges = edges[: max(int((edges[:-1] <= float(analysis.horizon)).sum()), 1) + 1]
    return edges


@dataclass(frozen=True)
class Grid:
    """The built table's rows: by patient, and then by stage."""

    edges: Array
    counts: Array  # of each patient's stages
    # The patients who will be analysed, as far as can be told before there are stages. Any count
    # that decides how records are read, or gives a warning, is of them alone.
    analysed: Array

    @cached_property
    def patient(self) -> Array:
        return np.repeat(np.arange(len(self.counts), dtype=np.int32), self.counts)

    @cached_property
    def first(self) -> Array:
        """Each patient's first row."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def stage(self) -> Array:
        return (np.arange(len(self.patient)) - self.first[self.patient]).astype(np.int16)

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

    def share(self, time: Array, rows: Array) -> Array:
        """How much of each of these rows' stages has passed at each time."""
        stage = self.stage[rows]
        return ((time - self.edges[stage]) / np.diff(self.edges)[stage]).round(6)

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


def reach(
    analysis: Analysis, endings: Endings, at: str | None, in_cohort: Array, late: Array
) -> tuple[Grid, Array, Array]:
    """The grid; who is still followed when its first stage starts, though the others get one row
    too; and the time that each patient has reached."""
    tables, end = endings.tables, endings.time
    by_visits = analysis.stages[0].results and tables.main.is_timed and not endings.new
    lasts = []
    if endings.new or not endings.is_known:
        for table in tables.timed[: 1 if by_visits else None]:
            times = np.where(endings.new | tables.rows_in_use(table), table.time, np.nan)
            lasts.append(table.extreme(times, tables.n, largest=True))
    seen = np.fmax.reduce([np.full(tables.n, np.nan), *lasts])
    edges = stage_edges(
        analysis, np.nanmax((end if endings.is_known else seen + 1e-6)[in_cohort], initial=0)
    )
    if not endings.new:
        edges = _within_follow_up(analysis, endings, edges, in_cohort)
        if analysis.horizon and edges[-1] > float(analysis.horizon):
            text = (
                f"`horizon` names the start of the last stage, so the results are for time "
                f"{edges[-1]:g}. To end at {analysis.horizon}, put `horizon` under `timeline`."
            )
            tables.main.cells.sheet.notes.append(warning(text))
    seen = tables.moment(at) if at else seen
    by_end = np.where(np.isnan(end), 0, np.searchsorted(edges[:-1], end, "left"))
    by_records = np.where(np.isnan(seen), 0, np.searchsorted(edges[:-1], seen, "right"))
    if endings.new:
        counts = np.where(endings.event | endings.competing, by_end, np.maximum(by_end, by_records))
        counts = np.minimum(counts, by_records) if at else counts
    elif endings.is_known:
        counts = by_end
    else:
        counts = by_records if tables.main.is_timed else np.full(tables.n, len(edges) - 1)
        counts = np.where(endings.interrupted, by_end, counts)
    check_rows(int(counts.sum()), "the stages that `timeline` builds")
    # A last row's stop, or an `end` on the day of the last record, is the present. Past any other
    # end, nothing is current.
    goes_on = (end == seen) | endings.has_stops(tables.main)
    is_current = np.isnan(end) | goes_on & ~(endings.event | endings.competing)
    now = seen if at else np.where(is_current, seen, np.nan)
    reached = (counts > 0) | (edges[0] == 0)
    begun = ~np.isnan(tables.origin.values) & ~endings.never_at_risk
    return Grid(edges, np.maximum(counts, 1), in_cohort & begun & reached & ~late), reached, now


def _within_follow_up(
    analysis: Analysis, endings: Endings, edges: Array, in_cohort: Array
) -> Array:
    """No stage runs past the longest follow-up: all its survivors would be lost in it."""
    longest = float(np.nanmax(endings.time[in_cohort], initial=-np.inf))
    if not edges[0] < longest < edges[-1] - 1e-6:
        return edges
    shorter = np.append(edges[edges < longest], longest)
    if endings.tables.line.horizon:
        survivors = (endings.time > shorter[-2]) & ~(endings.event | endings.competing)
        if analysis.outcome or not survivors[in_cohort].any():
            return edges
        endings.tables.main.cells.sheet.notes.append(
            warning(
                f"Nobody is followed beyond {longest:g}, so the results are for that time and not "
                f"for {edges[-1]:g}. Set `horizon` to it, or earlier."
            )
        )
    return shorter
