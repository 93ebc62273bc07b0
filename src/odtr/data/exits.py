"""Read from a table with stages when and how each patient's follow-up ended."""

from collections import Counter

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Stage
from odtr.data.follow_up import Exit, FollowUp, Reward
from odtr.data.layout import TIMELINE, Layout, gather
from odtr.data.outcomes import DIED_AFTER_HORIZON, Outcome, dead_before_outcome, empty_at_death
from odtr.data.sources.cells import Cells
from odtr.data.statuses import StatusChecks, flags, read_status, refuse_final_status
from odtr.messages.message import Message
from odtr.messages.uncoded import note, warning

_ROWS_STOP = (
    "Patients whose rows stop early count as censored, so the rewards that they would have gone on "
    "to get are estimated. If nothing more was due to them, mark their last row under `competing`."
)
_LOST_ALIVE = (
    "patients are marked as lost in a stage, yet have 0 for its competing event. They count as "
    "lost before that stage's deaths. If they are known to have survived it, that overstates "
    "deaths: remove `observed` or `censored`, and leave their later cells or their outcome empty."
)
_AFTER_HORIZON = (
    "patients lack the outcome, which comes after the `horizon`. The censoring model sees nothing "
    "later than that, and so cannot allow for why they left. Remove `horizon`, and use `decisions`."
)


class ExitReader:
    def __init__(
        self, cells: Cells, layout: Layout, stages: list[Stage], notes: list[Message]
    ) -> None:
        self.cells, self.layout, self.stages, self.notes = cells, layout, stages, notes
        # Everyone finishes the last stage, until the table shows otherwise.
        self.last = np.full(layout.n, stages[-1].number, np.int16)
        self.exit = np.full(layout.n, Exit.FINISHED, np.int8)
        self.rewards: dict[int, list[Reward]] = {}
        self.went_on: Array | None = None
        self._empty_at_death = Counter[str]()
        self._lost_alive = 0

    def so_far(self) -> FollowUp:
        """For new patients, whose empty cells are yet to be filled and so end nothing."""
        for stage in self.stages:
            self._end_by_status(stage, None)
        return FollowUp(self.last, self.exit, np.full(self.layout.n, np.nan), {}, None)

    def whole(self, column: str | None, if_competing: float) -> FollowUp:
        """For a study whose final outcome, if it has one, is in `column`."""
        cells, layout = self.cells, self.layout
        outcome = Outcome(column, cells, layout, self.notes) if column else None
        checks = StatusChecks(cells, layout, self.stages, column, self.notes)
        refuse_final_status(cells, layout, self.stages[0])
        for stage in self.stages:
            self._end(self._absent(stage, column), Exit.DROPOUT, stage.number - 1)
            checks.event_stays(stage, self.exit == Exit.EVENT)
            self._end_by_status(stage, checks)
            self._read_reward(stage)
        if self._lost_alive:
            self.notes.append(warning(f"{self._lost_alive:,} {_LOST_ALIVE}"))
        if self._empty_at_death:
            name = next(iter(self._empty_at_death))
            self.notes.append(empty_at_death(name, self._empty_at_death.total()))
        share = self._share_of_last_stage()
        value = self._read_outcome(outcome, share) if outcome else np.zeros(layout.n)
        if self.rewards and layout.times and not column and (self.exit == Exit.DROPOUT).any():
            self.notes.append(warning(_ROWS_STOP))
        if share is not None:  # their rows stop, and did not cover the stage
            cut_short = (share < 1) & (self.exit == Exit.DROPOUT)
            if not outcome:
                cut_short |= (share < 1) & np.isin(self.exit, (Exit.NO_REWARD, Exit.FINISHED))
            self.exit[cut_short] = Exit.LOST
        settled = [self.exit == x for x in (Exit.EVENT, Exit.COMPETING, Exit.FINISHED)]
        total = np.select(settled, [1.0, if_competing, value], np.nan)
        for rewards in self.rewards.values():
            total = total + np.nan_to_num(rewards[-1].values)
        return FollowUp(self.last, self.exit, total, self.rewards, share, self.went_on)

    @property
    def _followed(self) -> Array:
        return self.exit == Exit.FINISHED

    def _end(self, patients: Array, how: Exit, number: int) -> None:
        self.last[patients], self.exit[patients] = number, how

    def _end_by_status(self, stage: Stage, checks: StatusChecks | None) -> None:
        at_risk = self._followed & (self.layout.rows(stage.number) >= 0)
        status = read_status(self.cells, self.layout, stage, at_risk)
        lost = checks.lost(stage, status, at_risk) if checks else status.observed == 0
        seen = at_risk & ~lost
        self._end(seen & (status.competing == 1), Exit.COMPETING, stage.number)
        self._end(seen & (status.event == 1), Exit.EVENT, stage.number)
        self._end(at_risk & lost, Exit.LOST, stage.number)
        untimed_deaths = (
            not self.cells.sheet.timing.share and (seen & (status.competing == 1)).any()
        )
        if checks and stage.competing and not stage.event and untimed_deaths:
            alive = flags(self.cells, stage.competing)[self.layout.rows(stage.number)] == 0
            self._lost_alive += int((at_risk & lost & alive).sum())
        if checks and stage.event:
            unknown = seen & ~status.ended & np.isnan(status.event)
            self._censor(unknown, Exit.LOST, stage, stage.event)

    def _censor(self, patients: Array, how: Exit, stage: Stage, column: str) -> None:
        if patients.any():
            self._end(patients, how, stage.number)
            self.notes.append(
                note(
                    f"'{stage.variable(column)}' is missing for {patients.sum():,} patients "
                    "still in follow-up. They count as censored, and a censoring model allows "
                    "for it."
                )
            )

    def _absent(self, stage: Stage, outcome: str | None) -> Array:
        """Those who came through the stage before, and of whom the table has nothing more."""
        if not self.layout.times:
            return self._blank_from(stage, outcome)
        absent = self._followed & (self.layout.rows(stage.number) < 0)
        returns = np.full(self.layout.n, -1)
        for after in reversed(self.stages[stage.number + 1 :] if absent.any() else []):
            rows = self.layout.rows(after.number)
            returns = np.where(absent & (rows >= 0), rows, returns)
        if (returns >= 0).any():
            sheet = self.cells.sheet
            self.cells.problems.append(
                f"{sheet.source}, row {sheet.rows[returns[returns >= 0].min()]}: this patient has "
                f"no row at time {stage.time}, but has this later one. Add the missing row, or "
                f"remove the rows after the gap. {TIMELINE}"
            )
        return absent

    def _blank_from(self, stage: Stage, outcome: str | None) -> Array:
        """In a wide table, empty cells from a stage on say what a long table's lack of rows does.
        A stage with nothing before its own censoring needs no such step."""
        cells = self.cells
        rows = self.layout.rows(0)
        if not (stage.number and (stage.treatment or stage.measured)):
            return np.zeros(self.layout.n, bool)
        blank = self._followed
        for later in self.stages[stage.number :]:
            results = later.competing, later.event, later.reward
            for column in (later.treatment, *later.parts, *later.measured, *results):
                if column and blank.any():
                    blank = blank & cells.has(column) & ~cells.recorded(column)[rows]
            if later.observed and blank.any():
                blank = blank & (flags(cells, later.observed)[rows] != 1)
            if later.censored and blank.any():
                blank = blank & (flags(cells, later.censored)[rows] != 0)
        finished = blank & cells.recorded(outcome)[rows]
        if (blank := blank & ~finished).any():
            text = (
                f"{blank.sum():,} patients have nothing recorded from {stage.title} on. They count "
                "as censored just before it."
            )
            if finished.sum() > blank.sum() / 10:
                text += (
                    f" But {finished.sum():,} others have only the outcome. If all these had "
                    "finished, the estimates are off: give a long table, whose rows stop there."
                )
                self.notes.append(warning(text))
            else:
                self.notes.append(note(text))
        return blank

    def _read_reward(self, stage: Stage) -> None:
        """One that is missing counts as none at a competing event, and otherwise censors."""
        if not (column := stage.reward):
            return
        cells = self.cells
        rows = self.layout.rows(stage.number)
        ends_here = self.last == stage.number
        seen = self._followed | ends_here & (self.exit == Exit.COMPETING)
        values = gather(cells.numbers(column, self.layout.mask(rows, seen), words=True), rows, seen)
        self.rewards[stage.number] = [
            Reward(stage.variable(name), share, cells.sheet.columns[name].to_numpy()[rows])
            for name, share in cells.sheet.timing.interim.items()
        ]
        self.rewards[stage.number].append(Reward(stage.variable(column), 1.0, values))
        if cells.has(column):
            self._censor(self._followed & np.isnan(values), Exit.NO_REWARD, stage, column)
        died = ends_here & (self.exit == Exit.COMPETING)
        empty = int((died & np.isnan(values)).sum())
        if empty and (died & (np.abs(values) > 0)).sum() > empty / 10:
            self._empty_at_death[column] += empty
        ignored = ends_here & (self.exit == Exit.LOST) & cells.recorded(column)[rows]
        if ignored.any() and not cells.sheet.timing.share:
            self.notes.append(
                warning(
                    f"Patients who are marked as lost during a stage have a '{column}' for it, "
                    "which is ignored. If it is the whole stage's, and they left afterwards, mark "
                    "them as observed there and leave their later stages empty: the censoring "
                    "model can then allow for dropout after a poor one."
                )
            )

    def _share_of_last_stage(self) -> Array | None:
        if not (column := self.cells.sheet.timing.share):
            return None
        rows = np.array(self.layout.positions)[self.last, np.arange(self.layout.n)]
        return self.cells.numbers(column, self.cells.everywhere)[rows]

    def _read_outcome(self, outcome: Outcome, share: Array | None) -> Array:
        final = self.stages[-1]
        early = self.exit == Exit.DROPOUT
        complete = self._followed
        if column := self.cells.sheet.timing.interrupted:
            # Any outcome of theirs came after they were censored.
            gap = self.cells.numbers(column, self.cells.everywhere)[self.layout.first_rows()] == 1
            self.exit[gap & (early | complete)] = Exit.DROPOUT
            self.went_on = gap
            early = early & ~gap
            complete = complete & ~gap
        own = outcome.own_rows()
        if own is None:
            values = outcome.values(self.layout.rows(final.number), complete)
        else:
            values = outcome.values(own, (own >= 0) & (early | complete))
        if not self.cells.has(outcome.column):
            return values
        unknown = np.isnan(values)
        if own is not None and final.competing and self.cells.has(final.competing):
            self._refuse_later_deaths(final.competing, unknown, complete)
        if share is not None:
            cut_short = complete & unknown & (share < 1)
            early = early | cut_short
            complete = complete & ~cut_short
            self.exit[cut_short] = Exit.DROPOUT
        self._censor(complete & unknown, Exit.NO_OUTCOME, final, outcome.column)
        beyond = own is not None and self.layout.end is not None
        if beyond and (complete & unknown).sum() > complete.sum() / 20:
            self.notes.append(warning(f"{(complete & unknown).sum():,} {_AFTER_HORIZON}"))
        if (finished := early & ~unknown).any():
            self.exit[finished] = Exit.FINISHED
            self.notes.append(
                note(
                    f"'{outcome.column}' has one value for each patient, so it is their outcome "
                    f"wherever their rows stop: {finished.sum():,} patients finish before time "
                    f"{final.time}."
                )
            )
            if (marked := early & outcome.says_censored()).any():  # the others had finished
                self.exit[early & unknown & ~marked] = Exit.NO_OUTCOME
            elif (early & unknown).any() and self._had_finished(early, complete, unknown):
                self.exit[early & unknown] = Exit.NO_OUTCOME
        return values

    def _refuse_later_deaths(self, column: str, unknown: Array, complete: Array) -> None:
        """A long table's rows past the horizon may hold a death that came before the outcome."""
        died = (flags(self.cells, column) == 1) & (self.layout.patient >= 0)
        later = complete & np.isin(np.arange(self.layout.n), self.layout.patient[died])
        if dead_before_outcome(unknown[later], unknown[complete & ~later]):
            self.cells.problems.append(f"{self.cells.sheet.source}: {DIED_AFTER_HORIZON}")

    def _had_finished(self, early: Array, complete: Array, unknown: Array) -> bool:
        """Whether those whose rows stop early without an outcome had finished, or dropped out.

        A column that marks the lost settles it. Otherwise they had finished if the outcome is
        missing about as often among those who reach the last stage.
        """
        stage = self.stages[0]
        count = (early & unknown).sum()
        who = f"{count:,} patients' rows stop early without an outcome."
        finished = "They count as having finished there, with the outcome missing at random"
        ours = unknown[early].mean()
        theirs = unknown[complete].sum() / max(complete.sum(), 1)
        had = bool(ours < 2 * theirs)
        if stage.observed or stage.censored:
            remark = note if had else warning
            self.notes.append(remark(f"{who} {finished}, since they are not marked as lost."))
            return True
        reading = finished if had else "They count as dropouts, who might have gone on"
        self.notes.append(
            warning(
                f"{who} {reading}, since {ours:.0%} of those who stop early lack it, and "
                f"{theirs:.0%} of the others. To settle it, write the word censored as the "
                "outcome of each dropout."
            )
        )
        return had
