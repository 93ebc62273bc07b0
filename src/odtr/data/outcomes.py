"""Read the final outcome: from the last stage or, if it is the patient's own, from any row."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.layout import Layout, gather
from odtr.data.sources.cells import Cells
from odtr.messages.message import Message
from odtr.messages.phrases import listing
from odtr.messages.uncoded import bias, note, warning
from odtr.spec.labels import as_label

DIED_AFTER_HORIZON = (
    "those who have the competing event after the `horizon` have no outcome, so it seems to be "
    "measured later than that, and they would count as survivors. End with a `horizon` at the time "
    "of the outcome, and use `decisions` to decide less often."
)


def empty_at_death(column: str, count: int) -> Message:
    return bias(
        f"{count:,} patients have an empty '{column}' in the stage of their competing event, where "
        "others have one. It counts as 0, which makes the total too low if it was only unrecorded. "
        "Fill it in, with 0 if there was none."
    )


def dead_before_outcome(later_deaths: Array, survivors: Array) -> bool:
    """From whether the outcome is missing, for each of these two kinds of patient."""
    if len(later_deaths) < 5 or not len(survivors):
        return False
    return bool(later_deaths.mean() > 0.9 and survivors.mean() < 0.5)


@dataclass(frozen=True)
class Outcome:
    column: str
    cells: Cells
    layout: Layout
    notes: list[Message]

    def values(self, rows: Array, patients: Array) -> Array:
        """NaN where it is missing, or is the word "censored"."""
        used = self.layout.mask(rows, patients) & self._filled()
        values = gather(self.cells.numbers(self.column, used, words=True), rows, patients)
        self._explain_codes(values, used)
        return values

    def own_rows(self) -> Array | None:
        """Each patient's row that holds it, if it is recorded once for each patient: on one of
        their rows, or the same on several. Otherwise it is measured at visits."""
        layout = self.layout
        filled = self._filled() & (self.layout.patient >= 0)
        if not layout.times or not self.cells.has(self.column):
            return None
        rows = np.full(layout.n, -1)
        rows[layout.patient[filled]] = np.flatnonzero(filled)
        codes = self.cells.distinct(self.column, filled)[0]
        if not (varying := filled & (codes != codes[rows][layout.patient])).any():
            return rows if self._is_last_word(rows, filled) else None
        count = len(np.unique(layout.patient[varying]))
        self.notes.append(
            warning(
                f"The outcome '{self.column}' changes between the rows of {count:,} patients. Only "
                f"its value at time {layout.times[-1]} is the outcome, and a patient without that "
                "row is censored. If it should be summed, or is one value for each patient, give "
                "it a column of its own."
            )
        )
        return None

    def says_censored(self) -> Array:
        """The patients who have that word in its place."""
        rows = self.cells.recorded(self.column) & ~self._filled() & (self.layout.patient >= 0)
        return np.isin(np.arange(self.layout.n), self.layout.patient[rows])

    def _is_last_word(self, rows: Array, filled: Array) -> bool:
        """Values on single rows are interim ones if they are scattered among a patient's visits."""
        if filled.sum() > (rows >= 0).sum():
            return True
        known = rows >= 0
        ends = (self.layout.first_rows(), self.layout.last_rows())
        return any((rows == end)[known].all() for end in ends)

    def _filled(self) -> Array:
        codes, names = self.cells.distinct(self.column, self.cells.everywhere)
        marked = [k for k, name in enumerate(names) if name.casefold() == "censored"]
        return (codes >= 0) & ~np.isin(codes, marked)

    def _explain_codes(self, values: Array, used: Array) -> None:
        """Whoever reads 1 = Dead, 2 = Alive as numbers must know which way `goal` points."""
        found = np.unique(values[~np.isnan(values)])
        sheet = self.cells.sheet
        remark = note if len(found) != 2 or list(found) == [0, 1] else warning
        remedy = " Check `goal` against that, or recode it as 0 and 1." if remark is warning else ""
        if self.cells.by_codes(self.column, used):
            pairs = zip(sheet.codes[self.column][used], sheet.columns[self.column][used])
            key = listing(f"{as_label(code)} = {label}" for code, label in sorted(set(pairs)))
            self.notes.append(
                remark(f"The outcome '{self.column}' is read as its codes: {key}.{remedy}")
            )
        elif list(found) == [1, 2]:
            text = f"The outcome '{self.column}' is only ever 1 or 2, and is read as a number."
            self.notes.append(warning(text + remedy))
