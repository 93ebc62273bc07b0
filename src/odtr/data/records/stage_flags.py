"""A stage's own `event`, `competing`, `observed` or `censored`: what followed each visit."""

import numpy as np

from odtr.arrays import Array
from odtr.data.records.endings import Endings
from odtr.data.records.grid import Grid
from odtr.spec.model import StageSpec


def stage_flags(
    column: str,
    words: dict[str, float],
    usual: float,
    stage: StageSpec,
    grid: Grid,
    endings: Endings,
) -> Array:
    """By row of the grid. `usual` is the flag of a stage without a visit. A start–stop row's event
    happened at its stop."""
    at_stop = column in (stage.event, stage.competing)
    table = endings.tables.main
    table.cells.require(column)
    values = table.cells.indicator(column, table.cells.everywhere, words)
    rows = grid.rows_of(table.patient, table.time, from_start=True)
    if at_stop and endings.start_stop and endings.has_stops(table):
        rows = grid.rows_of(table.patient, endings.start_stop[1], from_start=False)
    # Within the stage in which follow-up ends, the rows after that say nothing.
    end = endings.time[table.patient]
    last = grid.rows_of(table.patient, end, from_start=False)
    ended = endings.event | endings.competing | endings.interrupted
    after = (table.time >= end) & (rows == last) & (table.time > grid.starts.time[last])
    rows = np.where(after & ended[table.patient], -1, rows)
    found = np.full(len(grid.patient) + 1, usual)
    if not at_stop and stage.event and endings.has_stops(table):
        table.used |= rows >= 0
        return found[:-1]  # the row's stop says when, and `losses` marks that stage
    found[rows] = np.nan
    (np.fmin if usual else np.fmax).at(found, rows, values)
    table.used |= rows >= 0
    table.timing_columns.add(column)
    return found[:-1]
