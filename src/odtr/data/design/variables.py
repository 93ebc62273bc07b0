"""The variables that the models and a saved rule read: a column's value at a stage."""

from collections.abc import Iterable

import numpy as np

from odtr.arrays import Array, lot_numbers
from odtr.data.design.cohort import Stage, Variables
from odtr.data.design.stage_table import StageTable
from odtr.data.history.column import Column, bands
from odtr.data.history.kinds import ReadColumn
from odtr.data.history.log import Log
from odtr.messages import treatments as say
from odtr.spec.labels import as_label, joint_label
from odtr.spec.model import Analysis, StageSpec


def stage_variables(
    analysis: Analysis,
    table: StageTable,
    reached: Iterable[tuple[Stage, Array]],
    read: ReadColumn,
    log: Log,
) -> Variables:
    """Each stage comes with the patients who reach it. A category has only the levels that they
    have."""
    uses = {name: [(name, 0, np.ones(table.n, bool))] for name in analysis.baseline}
    made: dict[str, Column | None] = {}
    for stage, patients in reached:
        for name in filter(None, [*stage.covariates, *stage.decision.chances, stage.treatment]):
            uses.setdefault(name, []).append((stage.variable(name), stage.number, patients))
            if name not in made:
                made[name] = _column(analysis, table, stage, name, log)
    columns, levels = {"lot_number": lot_numbers(table.ids)}, {}
    for name, places in uses.items():
        column = made.pop(name) if name in made else table.columns.get(name)
        cells = table.cells({name: column} if column else {}, log)
        used = np.logical_or.reduce([table.mask(cells.n, *place[1:]) for place in places])
        found = read(cells, name, used)
        for variable, number, patients in places:
            before = columns.get(f"x/{variable}", np.nan)
            columns[f"x/{variable}"] = np.where(patients, table.at(found.values, number), before)
            levels[variable] = found.levels
    return Variables(table.n, columns, levels)


def _column(
    analysis: Analysis, table: StageTable, stage: Stage, name: str, log: Log
) -> Column | None:
    if name == analysis.stage(stage.number).column:
        return _treatment(table, analysis.stage(stage.number), log)
    if name == stage.carryover.earlier_rewards:
        return _earlier_rewards(table)
    if name != stage.carryover.earlier_dose:
        return table.columns.get(name)
    if not (dose := table.columns.get(analysis.stage(stage.number - 1).parts[0])):
        return None
    earlier = np.roll(table.by_row(dose.values), 1)
    earlier[table.first] = np.nan
    return Column(earlier)


def _earlier_rewards(table: StageTable) -> Column:
    sums = np.zeros(table.counts.sum())
    rewards = table.rewards[-1].values if table.rewards else sums + np.nan
    for number in range(1, table.counts.max()):
        rows = table.first[table.counts > number] + number
        sums[rows] = sums[rows - 1] + rewards[rows - 1]
    return Column(sums)


def _treatment(table: StageTable, keys: StageSpec, log: Log) -> Column | None:
    """A dose in its bands, or several columns as one. None if the table lacks any of it."""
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
