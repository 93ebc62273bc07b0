"""Whether a column is read as numbers or as categories."""

from collections.abc import Callable

import numpy as np

from odtr.arrays import Array
from odtr.data.history.column import Column, looked_up
from odtr.data.sources.cells import Cells
from odtr.spec.model import Analysis

# Reads the cells of a column in the rows of a mask. A saved rule has one of its own, which reads
# each column as it was read in training.
ReadColumn = Callable[[Cells, str, Array], Column]


def by_role(analysis: Analysis) -> ReadColumn:
    is_dose = {x: stage.is_dose for stage in analysis.stages for x in (*stage.parts, stage.column)}
    categorical = {*analysis.categorical, analysis.cluster}

    def read(cells: Cells, column: str, used: Array) -> Column:
        if is_dose.get(column):
            return Column(cells.numbers(column, used))
        if column in is_dose:
            return Column(*cells.variable(column, used, categorical=True, as_codes=False))
        return Column(*cells.variable(column, used, column in categorical))

    return read


def sampling_column(
    analysis: Analysis, cells: Cells, name: str, source: str, used: Array
) -> Column:
    """A weight, or a cluster or fold as it is written. `source` is the column that holds it."""
    if name == analysis.weights:
        return Column(cells.numbers(source, used, words=True))
    codes, names = cells.distinct(source, used, as_written=True)
    unique, index = np.unique(names, return_inverse=True)
    return Column(looked_up(index, codes), unique.tolist())
