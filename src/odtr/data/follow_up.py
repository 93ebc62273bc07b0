"""Who is at risk at each stage, who is lost, and whose outcome is settled."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.cells import BINARY_WORDS, Cells
from odtr.data.cohort import Stage
from odtr.data.layout import TIMELINE, Layout, gather
from odtr.data.outcomes import Outcome
from odtr.data.statuses import flags, is_reversed, refuse_final_status
from odtr.errors import Remark, note, warning

OBSERVED_WORDS = {"censored": 0.0, "uncensored": 1.0, "observed": 1.0}
CENSORED_WORDS = {word: 1 - value for word, value in OBSERVED_WORDS.items()}
EVENT_WORDS = {"censored": np.nan}


_ROWS_STOP = (
    "Patients whose rows stop early count as censored, so the rewards that they would have gone on "
    "to get are estimated. If nothing more was due to them, mark their last row under `competing`."
)


@dataclass
class Period:
    """A stage, with the arrays that `Cohort` describes."""

    stage: Stage
    at_risk: Array
    observed: Array
    final: Array
    competing_events: int = 0


class FollowUp:
    def __init__(
        self, cells: Cells, layout: Layout, notes: list[Remark], if_competing: float
    ) -> None:
        self.cells, self.layout, self.notes = cells, layout, notes
        self.outcome: Outcome | None = None
        self.reversed, self.if_competing = False, if_competing
        self.accrued = np.zeros(layout.n)  # the rewards of the stages traced so far
        self.lost_at_once = np.zeros(layout.n, bool)  # however long they stay, it is missing

    def trace(self, stages: list[Stage], outcome: str | None) -> list[Period]:
        periods: list[Period] = []
        at_risk, had_event = np.ones(self.layout.n, bool), np.zeros(self.layout.n, bool)
        self.outcome = Outcome(outcome, self.cells, self.layout, self.notes) if outcome else None
        own = self._own_outcomes(stages[0])
        refuse_final_status(self.cells, self.layout, stages[0])
        for stage in stages:
            later = stages[stage.number + 1 :]
            absent = at_risk & (self.layout.rows(stage.number) < 0)
            if absent.any():
                if own is not None and periods:  # those whose outcome is known have finished
                    periods[-1].final = np.where(absent, own + self.accrued, periods[-1].final)
                self._drop_out(absent, periods, stage, later)
            self._check_stays(stage, had_event)
            period = self._period(stage, at_risk & ~absent, later)
            if outcome and not periods:
                self._censor(period, period.observed & self.lost_at_once, outcome)
            self._reward(period)
            periods.append(period)
            at_risk = period.observed & np.isnan(period.final)
            had_event |= (period.final == 1) & bool(stage.event)
        last = periods[-1]
        if last.stage.reward and not outcome and any(x.stage.is_dropout for x in periods):
            self.notes.append(warning(_ROWS_STOP))
        if self.outcome and own is None:
            own = self.outcome.values(self.layout.rows(last.stage.number), at_risk)
        last.final = np.where(at_risk, self.accrued + (0 if own is None else own), last.final)
        if outcome and self.cells.has(outcome):
            self._censor(last, at_risk & np.isnan(last.final), outcome)
        return periods

    def _reward(self, period: Period) -> None:
        """One that is missing counts as none at a competing event, and otherwise censors."""
        if (column := period.stage.reward) and self.cells.has(column):
            rows, ended = self.layout.rows(period.stage.number), ~np.isnan(period.final)
            cells = self.cells.numbers(column, self.layout.mask(rows, period.observed), words=True)
            values = gather(cells, rows, period.observed)
            self._censor(period, period.observed & np.isnan(values) & ~ended, column)
            self.accrued = self.accrued + np.nan_to_num(values)
        period.final = period.final + self.accrued

    def _own_outcomes(self, stage: Stage) -> Array | None:
        """Each patient's outcome, if a long table has it for some whose last row does not."""
        rows = self.outcome.own_rows() if self.outcome else None
        final_row = self.layout.positions[-1]
        if self.outcome is None or rows is None:
            return None
        known, early = rows >= 0, final_row < 0
        if (
            not (known & early).any()
            and self.cells.recorded(self.outcome.column)[final_row[known]].all()
        ):
            return None
        column = self.outcome.column
        if (known & early).any():
            self.notes.append(
                note(
                    f"'{column}' has one value for each patient, so it is their outcome wherever "
                    f"their rows stop: {(known & early).sum():,} patients finish before time "
                    f"{self.layout.times[-1]}."
                )
            )
        # Missing as often in those who reach the last stage, it is no sign of having left early.
        alive = np.ones(self.layout.n, bool)
        alive[self.layout.patient[flags(self.cells, stage.competing or "") == 1]] = False
        lost = [(~known[x]).mean() if x.any() else 0 for x in (early & alive, ~early & alive)]
        self.lost_at_once = ~known & alive & (0 < lost[0] < 2 * lost[1])
        return self.outcome.values(rows, known)

    def _read(
        self, column: str | None, stage: Stage, patients: Array, words: dict[str, float]
    ) -> Array:
        rows = self.layout.rows(stage.number)
        values = self.cells.indicator(column or "", self.layout.mask(rows, patients), words)
        return gather(values, rows, patients)

    def _period(self, stage: Stage, at_risk: Array, later: list[Stage]) -> Period:
        rows, complain = self.layout.rows(stage.number), self.cells.complain
        event = self._read(stage.event, stage, at_risk, EVENT_WORDS)
        competing = self._read(stage.competing, stage, at_risk, EVENT_WORDS)
        ended, observed = (event == 1) | (competing == 1), at_risk.copy()
        if (marker := stage.observed or stage.censored) and self.cells.has(marker):
            flag = self._read(
                marker, stage, at_risk, OBSERVED_WORDS if stage.observed else CENSORED_WORDS
            )
            flag = flag if stage.observed else 1 - flag
            if self._is_reversed(stage, flag, ~np.isnan(event), ended, later):
                flag = 1 - flag  # it is refused; go on, to find the other problems
            empty = at_risk & np.isnan(flag) & ~ended
            complain(marker, rows[empty], "it is empty for a patient at risk", "Fill in 1 or 0.")
            observed &= (flag != 0) & ~empty
            for column, values in ((stage.event, event), (stage.competing, competing)):
                self._check_unseen(
                    stage, column, (values == 1) & (flag == 0), (values == 1) & observed
                )
        both = observed & (event == 1) & (competing == 1)
        complain(
            stage.competing or "",
            rows[both],
            "the event is also 1 here",
            "Keep the first of the two.",
        )
        final = np.where(observed & ended, np.where(event == 1, 1, self.if_competing), np.nan)
        period = Period(
            stage, at_risk, observed, final, int((observed & ended & (event != 1)).sum())
        )
        unsure = observed & ~ended & np.isnan(competing) & ((event == 0) | (not stage.event))
        complain(
            stage.competing or "",
            rows[unsure],
            "it is empty for a patient at risk",
            "Fill in 1 or 0.",
        )
        unknown = observed & ~ended & np.isnan(event)
        if stage.event and unknown.any():
            followed = unknown & bool(marker and later)
            for after in later:
                followed |= ~np.isnan(
                    self._read(after.event or "", after, unknown, EVENT_WORDS)
                ) & bool(after.event)
            remedy = "Fill it in, or mark the patient as lost with 0 in an `observed` column."
            complain(stage.event, rows[followed], "it is empty, but follow-up goes on", remedy)
            self._censor(period, unknown, stage.event)
        return period

    def _is_reversed(
        self, stage: Stage, flag: Array, has_event: Array, ended: Array, later: list[Stage]
    ) -> bool:
        rows = self.layout.rows(stage.number)
        if not (later and later[0].treatment):
            column = self.outcome.column if self.outcome and not later else None
            goes_on = self.cells.recorded(column)[rows] if column else has_event & bool(stage.event)
        else:
            after = self.layout.rows(later[0].number)
            goes_on = ended | (after >= 0) & self.cells.recorded(later[0].treatment)[after]
        if not (self.reversed or is_reversed(flag == 0, flag == 1, goes_on)):
            return False
        if not self.reversed:
            key, other = ("observed", "censored") if stage.observed else ("censored", "observed")
            problem = f"under `{key}`, {{cell}} means lost, yet these patients' follow-up goes on"
            remedy = f"The coding looks reversed: name the column under `{other}` instead."
            self.cells.complain(
                stage.observed or stage.censored or "", rows[flag == 0], problem, remedy
            )
        self.reversed = bool(self.layout.times)  # a long table's one column is said once
        return True

    def _censor(self, period: Period, patients: Array, column: str) -> None:
        if patients.any():
            period.observed &= ~patients
            self.notes.append(
                note(
                    f"'{period.stage.variable(column)}' is missing for {patients.sum():,} patients "
                    "still in follow-up. They count as censored, and a censoring model allows "
                    "for it."
                )
            )

    def _check_unseen(self, stage: Stage, column: str | None, unseen: Array, seen: Array) -> None:
        """Events recorded for patients who are marked as lost during the same stage."""
        if not unseen.any():
            return
        marker, other = (
            (stage.observed, "censored") if stage.observed else (stage.censored, "observed")
        )
        remedy = f"Set '{marker}' to {int(bool(stage.observed))} wherever the event was seen."
        if seen.any():
            text = f"{unseen.sum():,} events in '{column}' at {stage.title} are ignored, because"
            self.notes.append(warning(f"{text} those patients are marked as lost. {remedy}"))
        else:
            rows = self.layout.rows(stage.number)[unseen]
            problem = f"every event in '{column}' is marked as not observed"
            remedy += f" If its coding is reversed, name it under `{other}` instead."
            self.cells.complain(marker or "", rows, problem, remedy)

    def _check_stays(self, stage: Stage, had_event: Array) -> None:
        if stage.event and had_event.any():
            used = self.layout.mask(self.layout.rows(stage.number), had_event)
            codes, names = self.cells.distinct(stage.event, used, coded=True)
            zeros = [k for k, name in enumerate(names) if BINARY_WORDS.get(name.casefold()) == 0]
            self.cells.complain(
                stage.event,
                np.flatnonzero(np.isin(codes, zeros)),
                "the event un-happens: it is {cell} here, and was 1 at an earlier stage",
                "After an event, leave its later cells empty or at 1.",
            )

    def _drop_out(
        self, absent: Array, periods: list[Period], stage: Stage, later: list[Stage]
    ) -> None:
        """Censor the patients of a long table whose rows stop before this stage."""
        returns = np.full(self.layout.n, -1)
        for after in reversed(later):
            rows = self.layout.rows(after.number)
            returns = np.where(absent & (rows >= 0), rows, returns)
        if (returns >= 0).any():
            self.cells.problems.append(
                f"{self.cells.sheet.source}, row "
                f"{self.cells.sheet.rows[returns[returns >= 0].min()]}: "
                f"this patient has no row at time {stage.time}, but has this later one. Add the "
                f"missing row, or remove the rows after the gap. {TIMELINE}"
            )
        if not periods:
            return
        last = periods[-1]
        if last.stage.event or last.stage.competing or last.stage.reward:
            # They are known to have come through the last stage. Censoring them in it would drop
            # survivors only, and so raise the risk. They leave in a step of their own.
            at_risk = last.observed & np.isnan(last.final)
            gap = Stage(
                f"{last.stage.label}, dropout", last.stage.number, last.stage.time, unit=stage.unit
            )
            periods.append(Period(gap, at_risk, at_risk & ~absent, np.full(len(absent), np.nan)))
        else:
            last.observed &= ~(absent & np.isnan(last.final))
