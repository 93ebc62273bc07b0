"""Read the variables of each patient's history from a sheet."""

from collections.abc import Callable, Iterable

import numpy as np

from odtr.arrays import Array, lot_numbers
from odtr.data.design.cohort import Stage, Variables
from odtr.data.follow_up import Step
from odtr.data.layout import Layout, gather
from odtr.data.sources.cells import Cells
from odtr.messages.message import Message
from odtr.messages.uncoded import warning


def read_variables(
    cells: Cells,
    layout: Layout,
    baseline: list[str],
    stages: Iterable[tuple[Stage, Array]],
    read: Callable[[str, Array], tuple[Array, list[str] | None]],
) -> Variables:
    """Each stage comes with the patients who reach it; the other cells are not looked at.

    `read` gives the values and any levels of a column, in the rows of a mask.
    """
    everyone = np.ones(layout.n, bool)
    reached = list(stages)
    uses = {column: [(column, layout.first_rows(), everyone)] for column in baseline}
    for stage, patients in reached:
        for column in filter(None, [*stage.covariates, *stage.chances, stage.treatment]):
            use = (stage.variable(column), layout.rows(stage.number), patients)
            uses.setdefault(column, []).append(use)
    columns = {"lot_number": lot_numbers(layout.ids)}
    levels = {}
    for column, places in uses.items():
        used = np.logical_or.reduce([layout.mask(rows, patients) for _, rows, patients in places])
        values, found = read(column, used)
        for name, rows, patients in places:
            before = columns.get(f"x/{name}", np.nan)
            columns[f"x/{name}"] = np.where(patients, gather(values, rows, patients), before)
            levels[name] = found
    _carry_forward(columns, reached)
    return Variables(layout.n, columns, levels)


def _carry_forward(columns: dict[str, Array], stages: list[tuple[Stage, Array]]) -> None:
    latest: dict[str, tuple[Array, Array]] = {}  # by column: each patient's value, and its time
    for stage, patients in stages:
        if not (stage.carry and stage.time):
            continue
        for column in stage.measured:
            key = f"x/{stage.variable(column)}"
            now = float(stage.time)
            values = columns[key]
            missing = np.isnan(columns[key])
            last, when = latest.get(column, (values, np.full(len(values), now)))
            latest[column] = np.where(missing, last, values), np.where(missing, when, now)
            current = missing & patients & (now - when <= stage.carry * (1 + 1e-9))
            columns[key] = np.where(current, last, values)


def baseline_warnings(
    cells: Cells,
    layout: Layout,
    baseline: list[str],
    variables: Variables,
    steps: list[Step],
    outcome: Array,
) -> list[Message]:
    """Signs that a column listed as baseline was measured later."""
    notes = []
    remedy = "If it is time-varying, list it under its stage's `covariates`."
    stayers = [step.at_risk for step in steps[1:]]
    if steps[-1].stage.event:
        stayers.append(steps[-1].settled & (outcome == 0))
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
