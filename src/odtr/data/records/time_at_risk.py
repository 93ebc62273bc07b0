"""Each patient's time at risk in their records, written as the columns that `exits.py` reads."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from odtr.arrays import Array
from odtr.data.records import losses
from odtr.data.records.endings import Endings
from odtr.data.records.enrolment import Enrolment
from odtr.data.records.grid import Grid, stage_edges
from odtr.data.records.sources import Sources
from odtr.errors import InputError
from odtr.messages.message import Message
from odtr.messages.uncoded import note, warning
from odtr.spec.derived import raw

_BLIND = 0.02  # the share of follow-up for which hardly anyone may be at risk


class TimeAtRisk:
    """It ends `endings` at each patient's first gap, unless events are weighted instead."""

    def __init__(self, sources: Sources, endings: Endings, in_cohort: Array) -> None:
        self.endings, tables, line = endings, sources.tables, sources.tables.line
        zero = line.every[0] if isinstance(line.every, list) else 0.0
        self.late = np.zeros(tables.n, bool)
        self.is_weighted = False
        if endings.new:
            return
        self.enrolment = Enrolment.of(tables, endings.spans, endings.time, zero)
        horizon = line.horizon or np.inf
        until = self.enrolment.unbroken_until
        if last := sources.analysis.horizon:  # the start of the last stage
            horizon = stage_edges(sources.analysis, float(last) + 1e-6)[-1]
        self.is_weighted = self.enrolment.leaves_few(
            np.where(in_cohort, endings.time, np.nan), horizon
        ) and _is_static(sources)
        if self.is_weighted:
            # An event in a gap is among those that the weights stand for, so it cannot count too.
            left = self.enrolment.unseen_at_end(endings.time)
            if not np.isnan(left).all():
                endings.interrupt(~np.isnan(left), left)
                self.enrolment = Enrolment.of(tables, endings.spans, endings.time, zero)
            self.late = self.enrolment.entry >= np.fmin(endings.time, horizon)  # never at risk
        else:
            self.late = until == -np.inf
            endings.interrupt(~self.late & (until < horizon), until)

    def remarks(self) -> Iterator[Message]:
        """Refuses a study in which nobody is at risk from the start."""
        late = self.late.sum()
        interrupted = self.endings.interrupted.sum()
        remedy = "To start each patient's clock at their entry, name that column under `origin`."
        if self.late.all():
            raise InputError(
                "every patient enters after the first stage starts, so nobody shows what was given "
                f"or what happened before. {remedy}"
            )
        if late and self.is_weighted:
            yield warning(f"{late:,} patients enter at or after their end, and are left out.")
        elif late:
            yield warning(
                f"{late:,} of {len(self.late):,} patients enter after the first stage starts, and "
                "are left out: they had to survive until then, and their past is unknown. The "
                f"results are for those at risk from the start. {remedy}"
            )
        if interrupted:
            yield warning(
                f"{interrupted:,} patients have a gap between the end of one row and the start of "
                "the next. They are censored at the first, since an event in it would not have "
                "been seen. If it would, name a column of each patient's last day under `end`."
            )
        if self.is_weighted:
            yield warning(
                "Most patients enter late or have a gap in their rows. That time is not time at "
                "risk, and each event is weighted to stand for those that were not seen. This "
                "assumes that, within each treatment, who is seen when is unrelated to prognosis "
                "and to anything that a rule tailors on."
            )

    def weights(self, grid: Grid, arms: Array, weights: Array) -> Array:
        """The patients' `weights`, raised for events while others of their arm were unseen."""
        end, (zero, horizon) = self.endings.time, grid.edges[[0, -1]].tolist()
        ended = (self.endings.event | self.endings.competing) & (end <= horizon)
        found = weights.copy()
        for arm in np.unique(arms[weights > 0]):
            own = (arms == arm) & (weights > 0) & ~np.isnan(end)
            spells = list(self.enrolment.blind_spells(end, own, zero, horizon))
            if ended.any() and sum(b - a for a, b in spells) > _BLIND * (horizon - zero):
                start, stop = max(spells, key=lambda x: x[1] - x[0])
                raise InputError(
                    f"hardly anyone on one treatment is under observation from {start:g} to "
                    f"{stop:g}, so the risk then is unknown. Name each patient's entry under "
                    "`origin`, list the stages' starts in `every` from a later time, or end with "
                    "an earlier `horizon`."
                )
            found *= self.enrolment.event_weights(end, ended, weights * own)
        return found

    def unseen_by_stage(self, grid: Grid, included: Array) -> list[int]:
        """How many of each stage's patients are under observation at no time in it."""
        if not self.is_weighted:
            return []
        spells = self.enrolment
        counts = []
        for stage, (start, stop) in enumerate(pairwise(grid.edges)):
            in_stage = (included & (grid.counts > stage))[spells.patient]
            counts.append(int((in_stage & (spells.start <= start) & (spells.stop >= stop)).sum()))
        return counts

    def happens(self, grid: Grid, patients: Array) -> Array:
        """The rows in which these patients' follow-up ends."""
        return (self.endings.time[grid.patient] <= grid.ends) & patients[grid.patient]

    def share(self, grid: Grid) -> Array:
        """How much of each row's stage the patient was followed for."""
        share = grid.share(self.endings.time[grid.patient], np.arange(len(grid.patient)))
        return np.clip(np.nan_to_num(share, nan=1), 0, 1)

    def losses(
        self, grid: Grid, weights: Array, arms: Array, *, of_event: bool
    ) -> tuple[Array, Array, list[Message]]:
        """The rows in which a patient is lost, and those of them that count as coming through."""
        ended = self.happens(grid, self.endings.event | self.endings.competing)
        share = self.share(grid)
        weights = weights[grid.patient]
        lost = (share < 1) & ~ended
        kept = np.zeros_like(lost)
        if of_event:
            kept = lost & ~losses.dropped(grid, share, lost, ended, weights, arms)
        found = list(losses.remarks(grid, lost & (share > 0), kept, weights > 0, arms))
        if (ties := int((self.endings.tied & (self.endings.time <= grid.edges[-1])).sum())) > 0:
            remark = note if self.endings.competing.any() or ties < 20 else warning
            text = f"{ties:,} patients have the event and the competing event at the same time."
            found.append(remark(f"{text} It counts as the event."))
        return lost, kept, found


def _is_static(sources: Sources) -> bool:
    """Whether what a patient shows on entry holds for the time before it too."""
    analysis, stage = sources.analysis, sources.stage
    if stage.reward or stage.is_dose:
        return False
    for column in raw([*sources.treatments, *sources.known], analysis.derive, analysis.cohort):
        if sources.has(column):
            series = sources.series(column)
            in_main = (series.record < sources.offsets[1]).all()
            if len(series.changes().time) or not (series.lasting or in_main):
                return False
    return True
