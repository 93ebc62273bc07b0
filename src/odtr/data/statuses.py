"""A stage's `observed`, `event` and `competing` columns, and how they are often miscoded."""

import re
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Stage
from odtr.data.layout import Layout, gather
from odtr.data.sources.cells import BINARY_WORDS, Cells
from odtr.messages.message import Message
from odtr.messages.uncoded import warning

OBSERVED_WORDS = {"censored": 0.0, "uncensored": 1.0, "observed": 1.0}
CENSORED_WORDS = {word: 1 - value for word, value in OBSERVED_WORDS.items()}
EVENT_WORDS = {"censored": np.nan}

_MANY_LOST = 0.05  # of a stage's risk set


def censoring_doubt(column: str | None, remedy: str) -> list[Message]:
    """Of an event's column whose name says that it marks the censored. Some studies do mean the
    event by it."""
    if not re.search(r"cnsr|(?<![a-z])cens(?!us)|censor", (column or "").casefold()):
        return []
    text = (
        f"'{column}' is read as 1 = the event, though its name says censored. If 1 = censored, "
        f"every result is reversed. {remedy}"
    )
    return [warning(text, rank=1)]


@dataclass(frozen=True)
class Status:
    """What followed one stage's treatment: for each patient 1, 0, or NaN if the cell is empty."""

    observed: Array
    event: Array
    competing: Array

    @property
    def ended(self) -> Array:
        return (self.event == 1) | (self.competing == 1)


def read_status(cells: Cells, layout: Layout, stage: Stage, patients: Array) -> Status:
    """Without its column, everyone is observed, or nobody has that event."""
    rows = layout.rows(stage.number)
    used = layout.mask(rows, patients)

    def read(column: str | None, words: dict[str, float]) -> Array:
        return gather(cells.indicator(column or "", used, words), rows, patients)

    if cells.has(stage.observed):
        observed = read(stage.observed, OBSERVED_WORDS)
    else:
        observed = 1 - read(stage.censored, CENSORED_WORDS)
    return Status(observed, read(stage.event, EVENT_WORDS), read(stage.competing, EVENT_WORDS))


@dataclass
class StatusChecks:
    """What is wrong joins `cells.problems`."""

    cells: Cells
    layout: Layout
    stages: list[Stage]
    outcome: str | None
    notes: list[Message]
    reversed: bool = False  # a long table's one column was found to be, which is said once

    def lost(self, stage: Stage, status: Status, at_risk: Array) -> Array:
        """Those marked as lost. After a refusal it reads on, to find the other problems."""
        rows = self.layout.rows(stage.number)
        complain = self.cells.complain
        empty, fill = "it is empty for a patient at risk", "Fill in 1 or 0."
        lost = np.zeros_like(at_risk)
        if (marker := stage.observed or stage.censored) and self.cells.has(marker):
            flag = 1 - status.observed if self._is_reversed(stage, status) else status.observed
            unmarked = at_risk & np.isnan(flag) & ~status.ended
            complain(marker, rows[unmarked], empty, fill)
            lost = (flag == 0) | unmarked
            for column, values in (
                (stage.event, status.event),
                (stage.competing, status.competing),
            ):
                self._unseen(stage, column, (values == 1) & (flag == 0), (values == 1) & ~lost)
            self._lost_without_event(stage, marker, (flag == 0) & (status.event == 0), at_risk)
        seen = at_risk & ~lost
        if (both := seen & (status.event == 1) & (status.competing == 1)).any():
            self.notes.append(
                warning(
                    f"{both.sum():,} patients have both '{stage.event}' and '{stage.competing}' at "
                    f"{stage.title} (first: row {self.cells.sheet.rows[rows[both].min()]}). It "
                    "counts as the event. Where the competing event came first, set the event to 0."
                )
            )
        unsure = seen & np.isnan(status.competing) & (status.event == 0)
        complain(stage.competing or "", rows[unsure], empty, fill)
        self._refuse_holes(stage, seen & ~status.ended & np.isnan(status.event))
        return lost

    def event_stays(self, stage: Stage, had_event: Array) -> None:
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

    def _refuse_holes(self, stage: Stage, unknown: Array) -> None:
        """An empty event cell is a loss only if nothing says that follow-up went on."""
        if not (stage.event and unknown.any()):
            return
        later = self.stages[stage.number + 1 :]
        goes_on = unknown & bool((stage.observed or stage.censored) and later)
        for after in later:
            if after.event:
                rows = self.layout.rows(after.number)
                used = self.layout.mask(rows, unknown)
                events = self.cells.indicator(after.event, used, EVENT_WORDS)
                goes_on |= ~np.isnan(gather(events, rows, unknown))
        self.cells.complain(
            stage.event,
            self.layout.rows(stage.number)[goes_on],
            "it is empty, but follow-up goes on",
            "Fill it in, or mark the patient as lost with 0 in an `observed` column.",
        )

    def _is_reversed(self, stage: Stage, status: Status) -> bool:
        if self.reversed:
            return True
        rows = self.layout.rows(stage.number)
        later = self.stages[stage.number + 1 :]
        if later and later[0].treatment:
            after = self.layout.rows(later[0].number)
            goes_on = status.ended | (after >= 0) & self.cells.recorded(later[0].treatment)[after]
        elif self.outcome and not later:
            goes_on = self.cells.recorded(self.outcome)[rows]
        else:
            goes_on = ~np.isnan(status.event) & bool(stage.event)
        if not _mostly_goes_on(status.observed == 0, status.observed == 1, goes_on):
            return False
        key, other = ("observed", "censored") if stage.observed else ("censored", "observed")
        self.cells.complain(
            stage.observed or stage.censored or "",
            rows[status.observed == 0],
            f"under `{key}`, {{cell}} means lost, yet these patients' follow-up goes on",
            f"The coding looks reversed: name the column under `{other}` instead.",
        )
        self.reversed = bool(self.layout.times)
        return True

    def _lost_without_event(self, stage: Stage, marker: str, both: Array, at_risk: Array) -> None:
        """A person-period row often marks a loss that came after its event was ascertained. Taken
        for one before, it raises the stage's hazard by about the share who are lost."""
        count = np.count_nonzero(both & at_risk)
        is_users_long_table = self.layout.times and not self.cells.sheet.timing.is_inferred
        if not (is_users_long_table and stage.event) or count < max(10, _MANY_LOST * at_risk.sum()):
            return
        remark = warning(
            f"Many rows are marked as lost in '{marker}' and also have 0 in '{stage.event}', which "
            "is ignored. If they were lost after being seen without the event, risks are too high: "
            f"leave '{marker}' out of the analysis, as rows that stop count as dropout. If they "
            f"were lost before, empty '{stage.event}' in those rows."
        )
        if remark not in self.notes:
            self.notes.append(remark)

    def _unseen(self, stage: Stage, column: str | None, unseen: Array, seen: Array) -> None:
        """Events recorded for patients who are marked as lost during the same stage."""
        if not unseen.any():
            return
        marker, other = (
            (stage.observed, "censored") if stage.observed else (stage.censored, "observed")
        )
        remedy = (
            f"If the event is known of everyone who is lost, leave '{marker}' out of the analysis. "
            f"If not, set '{marker}' to {1 if stage.observed else 0} wherever the event was seen."
        )
        if seen.any():
            text = f"{unseen.sum():,} events in '{column}' at {stage.title} are ignored, because"
            self.notes.append(warning(f"{text} those patients are marked as lost. {remedy}"))
        else:
            rows = self.layout.rows(stage.number)[unseen]
            problem = f"every event in '{column}' is marked as not observed"
            remedy += f" If its coding is reversed, name it under `{other}` instead."
            self.cells.complain(marker or "", rows, problem, remedy)


def refuse_final_status(cells: Cells, layout: Layout, stage: Stage) -> None:
    """A long table's column that says how each patient ended up, on every one of their rows."""
    first = layout.first_rows()
    goes_on = layout.first_rows() != layout.last_rows()
    for column, ended in (
        (stage.event, 1),
        (stage.competing, 1),
        (stage.censored, 1),
        (stage.observed, 0),
    ):
        if not (column and layout.times and cells.has(column)):
            continue
        marked = flags(cells, column) == ended
        if marked[first][goes_on].all() and column in (stage.observed, stage.censored):
            continue  # its coding is reversed, which has a message of its own
        if marked[first][layout.patient[marked]].all() and _visited(cells, layout, stage, marked):
            cells.complain(
                column,
                first[marked[first] & goes_on],
                "it is {cell} from the patient's first row, and visits go on. No patient has it "
                "first on a later row, so it looks like their final status",
                "Keep that value only on the row of the stage in which it happened, or if it did "
                "happen in the first, remove the patient's later rows.",
            )


def _visited(cells: Cells, layout: Layout, stage: Stage, marked: Array) -> bool:
    """Whether the marked patients' later rows are visits, and not padding."""
    later = marked & (np.arange(cells.n) != layout.first_rows()[layout.patient])
    return bool((later & cells.recorded(stage.treatment)).any())


def flags(cells: Cells, column: str) -> Array:
    codes, names = cells.distinct(column, cells.everywhere, coded=True)
    return np.array([*(BINARY_WORDS.get(name.casefold(), np.nan) for name in names), np.nan])[codes]


def _mostly_goes_on(lost: Array, kept: Array, goes_on: Array) -> bool:
    """Whether follow-up goes on for most of those marked as lost, and for few of the others."""
    if not lost.any() or goes_on[lost].mean() < 0.5:
        return False
    return bool(goes_on[kept].mean() < 0.5 * goes_on[lost].mean()) if kept.any() else False
