"""Ways in which a status column is often not what its key says."""

import numpy as np

from odtr.arrays import Array
from odtr.data.cells import BINARY_WORDS, Cells
from odtr.data.cohort import Stage
from odtr.data.layout import Layout


def refuse_final_status(cells: Cells, layout: Layout, stage: Stage) -> None:
    """A long table's column that says how each patient ended up, on every one of their rows."""
    first, goes_on = layout.first_rows(), layout.first_rows() != layout.last_rows()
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


def is_reversed(lost: Array, kept: Array, goes_on: Array) -> bool:
    """Whether follow-up goes on for most of those marked as lost, and for few of the others."""
    if not lost.any() or goes_on[lost].mean() < 0.5:
        return False
    return bool(goes_on[kept].mean() < 0.5 * goes_on[lost].mean()) if kept.any() else False
