"""The columns that an analysis makes from a table's own, before any is given its role."""

from dataclasses import replace

import numpy as np

from odtr.arrays import Array
from odtr.data.deriving import derive_and_select
from odtr.data.layout import Layout
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet
from odtr.data.sources.where import main_rows
from odtr.errors import InputError
from odtr.messages.uncoded import Problem
from odtr.spec import limits
from odtr.spec.derived import measured, raw
from odtr.spec.labels import as_label, joint_label
from odtr.spec.model import Analysis, StageSpec


def needs_shaping(analysis: Analysis) -> bool:
    plain = all(len(x.parts) < 2 and not (x.bins or x.reward) for x in analysis.stages)
    made = any(name in analysis.derive or measured(name) for name in analysis.columns())
    return made or bool(analysis.cohort or analysis.where) or not plain


def earlier_rewards(analysis: Analysis, number: int) -> str | None:
    """The covariate that holds the rewards before a stage. A clinician may have acted on them."""
    if analysis.time:
        return f"{analysis.stages[0].reward} so far" if analysis.stages[0].reward else None
    rewarded = any(stage.reward for stage in analysis.stages[:number])
    return f"reward before stage {number + 1}" if rewarded else None


def exact_dose(column: str) -> str:
    """The column that keeps a dose once `bins` has made bands of it."""
    return f"exact {column}"


def earlier_dose(analysis: Analysis, layout: Layout, number: int) -> str | None:
    """The covariate that holds the exact dose of the stage before, which may confound the next."""
    if number == 0:
        return None
    before = analysis.stage(number - 1)
    if not before.bins:
        return None
    if not layout.times:
        return exact_dose(before.parts[0])
    decided = before.decides(number - 1, float(layout.times[number - 1]))
    return f"previous {exact_dose(before.parts[0])}" if decided else None


def shaped(analysis: Analysis, sheet: Sheet, problems: list[Problem], new: bool = False) -> Sheet:
    """`new` patients are kept even if they are outside the cohort."""
    if not needs_shaping(analysis):
        return sheet
    sheet = main_rows(analysis, sheet, new=new)[0]
    sheet = replace(sheet, columns=dict(sheet.columns), codes=dict(sheet.codes))
    cells = Cells(sheet, analysis.file, problems)
    before = len(problems)
    if not new:
        for name in raw(analysis.listed(), analysis.derive, analysis.cohort):
            cells.require(name)
    if problems[before:]:
        raise InputError(*problems)
    layout = _layout(analysis, cells)
    _add_since(analysis, cells, layout)
    previous = layout.previous() if layout.times else None
    included = derive_and_select(analysis, cells, previous, layout.first_rows(), new=new)
    if analysis.cohort and not new:
        sheet.screened = sheet.screened or layout.n
        cells = Cells(sheet.selected(included[layout.patient]), analysis.file, problems)
        layout = _layout(analysis, cells)
    for stage in analysis.stages:
        if len(stage.parts) > 1:
            _add_joint(cells, stage)
        elif stage.bins:
            _make_bands(cells, layout, stage.parts[0], stage.bins)
    _add_earlier_rewards(analysis, cells, layout)
    return cells.sheet


def _layout(analysis: Analysis, cells: Cells) -> Layout:
    """Of all the table's times, or if they are too many, of those up to the horizon."""
    times = cells.sheet.columns.get(analysis.time or "")
    too_many = times is not None and times.nunique() > limits.STAGES
    horizon = float(analysis.horizon) if too_many and analysis.horizon else None
    return Layout.of(cells, analysis.id, analysis.time, horizon=horizon)


def _add_since(analysis: Analysis, cells: Cells, layout: Layout) -> None:
    for name in analysis.columns():
        if (column := measured(name)) and not cells.has(name):
            if not (layout.times and cells.has(column)):
                cells.sheet.wanting[name] = column
                continue
            last, since = np.full(layout.n, np.nan), np.full(cells.n, np.nan)
            recorded = cells.recorded(column)
            for time, rows in zip(map(float, layout.times), layout.positions):
                last[(rows >= 0) & recorded[rows]] = time
                since[rows[rows >= 0]] = time - last[rows >= 0]
            cells.sheet.put(name, since, None)


def _add_joint(cells: Cells, stage: StageSpec) -> None:
    if lacking := [part for part in stage.parts if not cells.has(part)]:
        cells.sheet.wanting[str(stage.column)] = lacking[0]
        return
    codes, levels = zip(*(cells.categories(part, cells.everywhere) for part in stage.parts))
    whole = ~np.isnan(codes).any(axis=0)
    joint = np.full(cells.n, np.nan)
    found, joint[whole] = np.unique(np.array(codes)[:, whole].T, axis=0, return_inverse=True)
    names = ([own[int(k)] for own, k in zip(levels, row)] for row in found)
    cells.sheet.put(str(stage.column), joint, [joint_label(stage.parts, x) for x in names])


def bands(doses: Array, bins: list[float]) -> Array:
    """Each dose's band, from 0; -1 below the first."""
    return np.where(np.isnan(doses), np.nan, np.searchsorted(bins, doses, "right") - 1)


def _make_bands(cells: Cells, layout: Layout, column: str, bins: list[float]) -> None:
    """A band is named by its lowest dose, so that regimes can still do arithmetic on it."""
    exact = exact_dose(column)
    if not cells.has(column):
        cells.sheet.wanting |= {exact: column, f"previous {exact}": column}
        return
    doses = cells.numbers(column, cells.everywhere)
    cells.sheet.put(exact, doses, None)
    if layout.times:
        cells.sheet.put(f"previous {exact}", np.append(doses, np.nan)[layout.previous()], None)
    band = bands(doses, bins)
    remedy = "Correct it, or start `bins` lower."
    cells.complain(column, np.flatnonzero(band < 0), "{cell} is below the first of `bins`", remedy)
    cells.sheet.put(column, np.maximum(band, 0), list(map(as_label, bins)))


def _add_earlier_rewards(analysis: Analysis, cells: Cells, layout: Layout) -> None:
    total = np.zeros(layout.n)
    column = np.zeros(cells.n)
    lacking = None
    for number in range(len(layout.times or analysis.stages)):
        rows = layout.rows(number)
        reward = analysis.stage(number).reward
        column = column if layout.times else np.zeros(cells.n)
        column[rows[rows >= 0]] = total[rows >= 0]
        if name := earlier_rewards(analysis, number):
            if lacking:
                cells.sheet.columns.pop(name, None)
                cells.sheet.wanting[name] = lacking
            else:
                cells.sheet.put(name, column, None)
        lacking = lacking or (reward if not cells.has(reward) else None)
        if reward and not lacking:
            values = cells.numbers(reward, layout.mask(rows, rows >= 0), words=True)
            total = total + np.where(rows >= 0, values[rows], 0)
