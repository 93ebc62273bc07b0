"""A stage's treatment as the models see it: a dose in bands, or several columns as one."""

import numpy as np

from odtr.arrays import Array
from odtr.data.design.stage_table import StageTable
from odtr.data.history.column import Column
from odtr.data.history.log import Log
from odtr.messages import treatments as say
from odtr.spec.labels import as_label, joint_label
from odtr.spec.model import StageSpec


def bands(doses: Array, bins: list[float]) -> Array:
    """Each dose's band, from 0; -1 below the first."""
    return np.where(np.isnan(doses), np.nan, np.searchsorted(bins, doses, "right") - 1)


def treatment_column(table: StageTable, keys: StageSpec, log: Log) -> Column | None:
    """None if the table lacks any of it."""
    if not all(part in table.columns for part in keys.parts):
        return None
    parts = {name: table.columns[name] for name in keys.parts}
    if len(parts) == 1 and not keys.bins:
        return parts[keys.parts[0]]
    if len({len(x.values) for x in parts.values()}) > 1:
        parts = {name: Column(table.by_row(x.values), x.levels) for name, x in parts.items()}
    cells = table.cells(parts, log)
    if keys.bins:
        # A band is named by its lowest dose, so that regimes can still do arithmetic on it.
        band = bands(cells.numbers(keys.parts[0], cells.everywhere), keys.bins)
        cells.complain(keys.parts[0], np.flatnonzero(band < 0), say.dose_below_bins)
        return Column(np.maximum(band, 0), list(map(as_label, keys.bins)))
    codes, levels = zip(*(cells.categories(part, cells.everywhere) for part in parts))
    whole = ~np.isnan(codes).any(axis=0)
    joint = np.full(cells.n, np.nan)
    found, joint[whole] = np.unique(np.array(codes)[:, whole].T, axis=0, return_inverse=True)
    names = ([own[int(k)] for own, k in zip(levels, row)] for row in found)
    return Column(joint, [joint_label(keys.parts, x) for x in names])
