"""Read the variables of each patient's history from a sheet."""

from collections.abc import Collection, Iterable

import numpy as np

from odtr.arrays import Array
from odtr.data.cells import Cells
from odtr.data.cohort import Stage, Variables
from odtr.data.follow_up import Period
from odtr.data.layout import Layout, gather
from odtr.errors import Remark, warning


def read_variables(
    cells: Cells,
    layout: Layout,
    baseline: list[str],
    stages: Iterable[tuple[Stage, Array]],
    categorical: Collection[str],
    numeric: Collection[str] = (),
) -> Variables:
    """Each stage comes with the patients who reach it; the other cells are not looked at."""
    everyone = np.ones(layout.n, bool)
    uses = {column: [(column, layout.first_rows(), everyone)] for column in baseline}
    for stage, patients in stages:
        for column in filter(None, [*stage.covariates, stage.treatment]):
            use = (stage.variable(column), layout.rows(stage.number), patients)
            uses.setdefault(column, []).append(use)
    columns, levels = {}, {}
    for column, places in uses.items():
        used = np.logical_or.reduce([layout.mask(rows, patients) for _, rows, patients in places])
        if column in numeric:
            values, found = cells.numbers(column, used), None
        else:
            values, found = cells.variable(column, used, column in categorical)
        for name, rows, patients in places:
            columns[f"x/{name}"], levels[name] = gather(values, rows, patients), found
    return Variables(layout.n, columns, levels)


def baseline_warnings(
    cells: Cells, layout: Layout, baseline: list[str], variables: Variables, periods: list[Period]
) -> list[Remark]:
    """Signs that a column listed as baseline was measured later."""
    notes = []
    remedy = "If it is time-varying, list it under its stage's `covariates`."
    stayers = [period.at_risk for period in periods[1:]]
    if periods[-1].stage.event:
        stayers.append(periods[-1].final == 0)
    for column in baseline:
        missing = np.isnan(variables[column])
        if missing.all():
            notes.append(warning(f"Baseline column '{column}' is empty, and is not used."))
        elif missing.any() and any(_missing_once_gone(missing, stays) for stays in stayers):
            text = "is missing for those who had an event or left early, so it gives outcomes away."
            notes.append(warning(f"Baseline column '{column}' {text} {remedy}"))
        if layout.times and len(varying_rows(cells, layout, column)):
            text = "changes within patients; only each patient's first row is used."
            notes.append(warning(f"Baseline column '{column}' {text} {remedy}"))
    return notes


def varying_rows(cells: Cells, layout: Layout, column: str) -> Array:
    """Filled rows of a long table that differ from their patient's first."""
    codes, names = cells.distinct(column, cells.everywhere)
    folded = np.unique([name.casefold() for name in names], return_inverse=True)[1]
    codes = np.append(folded, -1)[codes]
    return np.flatnonzero((codes >= 0) & (codes != codes[layout.first_rows()][layout.patient]))


def _missing_once_gone(missing: Array, stays: Array) -> bool:
    if stays.all() or not stays.any():
        return False
    by_chance = missing.mean() ** missing[~stays].sum()
    return bool(missing[~stays].mean() >= 0.9 and missing[stays].mean() < 0.5 and by_chance < 1e-3)
