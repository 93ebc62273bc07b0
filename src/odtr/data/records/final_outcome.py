"""An outcome that is measured again and again: its last value in the last stage."""

import numpy as np

from odtr.arrays import Array
from odtr.data.records.endings import Endings
from odtr.data.records.grid import Grid
from odtr.data.records.series import Moments, Series
from odtr.messages.message import Message
from odtr.messages.uncoded import bias, note

_FEW_EARLY = 0.02  # the share of final values that may come from early in the last stage


def last_measured(
    column: str,
    series: Series,
    grid: Grid,
    endings: Endings,
    notes: list[Message],
    *,
    is_covariate: bool,
) -> tuple[Array, Array]:
    """By row of the grid, with NaN before the last stage; and the records that were used."""
    start, end = grid.edges[-2:]
    rows = np.flatnonzero(grid.stage == len(grid.edges) - 2)
    until = np.fmin(end, endings.time[grid.patient[rows]])
    index = Moments(grid.patient[rows], until).latest(series)
    when = np.append(series.time, np.nan)[index]
    # An ordinary long table has the outcome on the last stage's own row.
    analysed = grid.analysed[grid.patient[rows]]
    on_grid = not (when[analysed] > start).any() and not is_covariate
    counts = (when >= start if on_grid else when > start) | (series.lasting & (index >= 0))
    if series.lasting:  # a state at the end is unknown for those who left before it
        counts &= until >= end
    values = np.full(len(grid.patient), np.nan)
    values[rows[counts]] = series.value[index[counts]]
    text = f"The outcome is the last '{column}' recorded between {start:g} and {end:g}."
    notes.append(note(text))
    late = end - (end - start) / 4
    known = counts & analysed
    left_early = known & (until < late)
    if not series.lasting and (when[known] >= late).sum() > known.sum() / 3:
        left_early = known & (when < late)  # or they missed the final visit
    if left_early.sum() > _FEW_EARLY * known.sum():
        text = (
            f"{left_early.sum():,} patients have no '{column}' from near {end:g}, and an "
            "earlier one is taken for their outcome. If it changes with time, make the last "
            "stage short, by listing the stages' starts under `every`: they are then censored."
        )
        notes.append(bias(text))
    return values, series.record[index[counts]]
