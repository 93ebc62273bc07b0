"""The variables that the models and a saved rule read: a column's value at a stage."""

from collections.abc import Iterable

import numpy as np

from odtr.arrays import Array, lot_numbers
from odtr.data.design.cohort import Stage, Variables
from odtr.data.design.stage_table import StageTable
from odtr.data.design.treatment_columns import treatment_column
from odtr.data.history.column import Column
from odtr.data.history.kinds import ReadColumn
from odtr.data.history.log import Log
from odtr.spec.model import Analysis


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
        used = np.zeros(cells.n, bool)
        for _, number, patients in places:
            used[table.places(used, number)[patients]] = True
        found = read(cells, name, used)
        for variable, number, patients in places:
            before = columns.get(f"x/{variable}", np.nan)
            columns[f"x/{variable}"] = np.where(patients, table.at(found.values, number), before)
            levels[variable] = found.levels
    return Variables(table.n, columns, levels)


def _column(
    analysis: Analysis, table: StageTable, stage: Stage, name: str, log: Log
) -> Column | None:
    if name == stage.treatment:
        return treatment_column(table, analysis.stage(stage.number), log)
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
