"""A wide or a long table's final outcome: the last stage's or, if it is the patient's own, that of
any of their rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.column import looked_up
from odtr.data.history.model import Ending
from odtr.data.history.table_follow_up import Progress, StagedTable
from odtr.messages import outcomes as say
from odtr.messages.covariates import changes_within_patient
from odtr.messages.readings import reading_guessed, reading_inferred, to_settle
from odtr.spec.labels import as_label

_FEW_MISSING = 0.05  # of the outcomes


def read_outcome(table: StagedTable, progress: Progress, column: str) -> tuple[Array, Array]:
    """Each patient's outcome or NaN, and who has the word "censored" in its place."""
    cells, layout = table.cells, table.layout
    is_word = ~cells.everywhere
    if not pd.api.types.is_numeric_dtype(cells.sheet.columns[column]):
        codes, names = cells.distinct(column, layout.patient >= 0)
        is_word = np.isin(codes, [k for k, x in enumerate(names) if x.casefold() == "censored"])
    filled = cells.recorded(column) & ~is_word
    rows = _own_rows(table, column, filled)
    due = progress.ending == Ending.STOPPED
    if rows is None:
        rows = np.where(progress.followed, layout.rows[-1], -1)
    elif layout.beyond is not None:
        count = (progress.followed & (rows < 0)).sum()
        if count > _FEW_MISSING * progress.followed.sum():
            table.log.add(say.outcome_after_horizon(count))
    used = layout.mask(rows[due]) & filled
    values = looked_up(cells.numbers(column, used, words=True), np.where(due, rows, -1))
    if cells.by_codes(column, used):
        _explain_codes(table, column, used, np.unique(values[~np.isnan(values)]).tolist())
    return values, due & np.isin(np.arange(layout.n), layout.patient[is_word])


def _own_rows(table: StagedTable, column: str, filled: Array) -> Array | None:
    """Each patient's row that holds it, if it is recorded once for each patient: on one of their
    rows, or the same on several. None if it is measured at visits."""
    layout, declared = table.layout, table.analysis.recorded_as(column)
    if declared == "per_row" and layout.is_long:
        return None
    rows, varying = layout.own_rows(table.cells, column, filled)
    if declared:
        table.cells.complain(column, varying, changes_within_patient())
        return rows
    settle = to_settle("recorded", "per_row", "per_patient", column)
    if len(varying):
        count = len(np.unique(layout.patient[varying]))
        doubt = say.outcome_varies(column, count, str(layout.stages[-1].time))
        table.log.add(doubt.followed_by(settle))
        return None
    known = rows >= 0
    ends = layout.first_rows, replace(layout, rows=layout.rows[::-1]).first_rows
    if filled.sum() > known.sum() or any((rows == end)[known].all() for end in ends):
        if layout.is_long and (layout.rows[-1] < 0)[known].any():
            table.log.add(reading_inferred("recorded", "per_patient", column))
        return rows
    # Single values that are scattered among the visits look like interim ones.
    table.log.add(reading_guessed("recorded", "per_row", column).followed_by(settle))
    return None


def _explain_codes(table: StagedTable, column: str, used: Array, found: list[float]) -> None:
    """Whoever reads 1 = Dead, 2 = Alive as numbers must know which way `goal` points."""
    sheet = table.cells.sheet
    pairs = sorted(set(zip(sheet.codes[column][used], sheet.columns[column][used])))
    labels = {as_label(code): str(label) for code, label in pairs}
    is_plain = len(found) != 2 or found == [0, 1]
    table.log.add((say.outcome_as_codes if is_plain else say.outcome_as_two_codes)(column, labels))
