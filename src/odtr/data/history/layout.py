"""Find each patient's row at each stage of a wide or a long table."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.series import Moments, Series
from odtr.data.history.stage_name import StageName, stage_name
from odtr.data.sources.cells import Cells
from odtr.errors import InputError
from odtr.messages import layouts as say
from odtr.spec import limits
from odtr.spec.labels import as_label
from odtr.spec.model import Analysis

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")


@dataclass(frozen=True)
class Layout:
    ids: Array
    patient: Array  # for each row of the sheet, its index in `ids`
    stages: list[StageName]
    rows: list[Array]  # for each stage, each patient's row of the sheet, or -1
    beyond: float | None = None  # the table's first time after the horizon

    @property
    def n(self) -> int:
        return len(self.ids)

    @property
    def is_long(self) -> bool:
        return self.stages[0].time is not None

    @property
    def starts(self) -> Array:
        return np.array([float(x.time or x.number) for x in self.stages])

    @cached_property
    def first_rows(self) -> Array:
        return reduce(lambda first, later: np.where(first < 0, later, first), self.rows)

    def previous(self) -> Array | None:
        """For each row of a long table, the same patient's row a stage earlier, or -1."""
        if not self.is_long:
            return None
        earlier = np.full(len(self.patient), -1)
        for before, now in zip(self.rows, self.rows[1:]):
            earlier[now[now >= 0]] = before[now >= 0]
        return earlier

    def row_times(self) -> Array:
        """For each row of a long table, the start of its stage, or NaN if it is in none."""
        time = np.full(len(self.patient), np.nan)
        for start, rows in zip(self.starts, self.rows):
            time[rows[rows >= 0]] = start
        return time

    def latest(self, values: Array) -> tuple[Series, Array, Array]:
        """A long table's column as a series; then for each row, the index in it of the patient's
        last value by then, and the row's time."""
        time = np.nan_to_num(self.row_times(), nan=np.inf)
        rows = np.flatnonzero(~np.isnan(values) & np.isfinite(time))
        series = Series.of(self.patient[rows], time[rows], values[rows], rows, None)
        return series, Moments(self.patient, time).latest(series), time

    def own_rows(self, cells: Cells, column: str, among: Array) -> tuple[Array, Array]:
        """For a column that may hold one value for each patient: the first of each one's rows
        `among` these, or -1; and the rows among them that have another value."""
        series, filled = cells.sheet.columns[column], np.flatnonzero(among & (self.patient >= 0))
        if pd.api.types.is_numeric_dtype(series):
            values = series.to_numpy()
        else:
            codes, names = cells.distinct(column, cells.everywhere)
            values = pd.factorize(np.array([*(x.casefold() for x in names), ""]))[0][codes]
        rows = np.full(self.n, -1)
        rows[self.patient[filled[::-1]]] = filled[::-1]
        return rows, filled[values[filled] != values[rows[self.patient[filled]]]]

    def mask(self, rows: Array) -> Array:
        """These rows, but for any -1, as a mask of the sheet."""
        used = np.zeros(len(self.patient) + 1, bool)
        used[rows] = True
        return used[:-1]


def wide_layout(analysis: Analysis, cells: Cells, count: int) -> Layout:
    """Of the analysis's first `count` stages."""
    patient, ids = patients_of(cells, analysis.id)
    cells.complain(analysis.id or "", _repeats(patient), say.duplicate_patient)
    if len(ids) < cells.n:  # already refused; go on, to find the other problems
        patient = np.arange(cells.n)
        ids = patient.astype(str)
    stages = [stage_name(x.label, k, None, None) for k, x in enumerate(analysis.stages[:count])]
    return Layout(ids, patient, stages, [np.argsort(patient).astype(np.int32)] * count)


def wide_stage_count(analysis: Analysis) -> int:
    """A wide table's `horizon` is a stage's label, or its number."""
    stages, horizon = analysis.stages, analysis.horizon
    if not horizon:
        return len(stages)
    numbers = [str(k + 1) for k in range(len(stages))]
    labels = [x.label or number for x, number in zip(stages, numbers)]
    found = {names.index(horizon) for names in (labels, numbers) if horizon in names}
    if len(found) > 1:
        raise InputError(say.ambiguous_horizon(horizon))
    if not found or (last := found.pop()) < len(stages) - 1 and not stages[last].event:
        raise InputError(say.horizon_without_event([x for x, y in zip(labels, stages) if y.event]))
    return last + 1


def long_layout(
    analysis: Analysis, cells: Cells, horizon: float = np.inf, times: Array | None = None
) -> Layout:
    """The stages are these `times`, or else the table's own distinct times up to the `horizon`."""
    time, id_column = analysis.time or "", analysis.id or ""
    patient, ids = patients_of(cells, id_column)
    before = len(cells.problems)
    values = cells.numbers(time, cells.everywhere)
    cells.complain(time, np.flatnonzero(np.isnan(values)), say.empty_time())
    if not (cells.has(time) and cells.has(id_column) and len(ids)) or cells.problems[before:]:
        raise InputError(*cells.problems)
    within = values <= horizon
    times = np.unique(values[within]) if times is None else times
    if not len(times):
        raise InputError(say.horizon_before_data(time, as_label(float(values.min()))))
    if len(times) > limits.STAGES:
        raise InputError(say.too_many_times(cells.sheet.source, time, len(times), limits.STAGES))
    names = [as_label(float(x)) for x in times]
    is_stage = np.isin(values, times)
    strange = np.flatnonzero(within & ~is_stage)
    cells.complain(time, strange, lambda cell: say.time_is_no_stage(cell, names))
    stage = np.minimum(np.searchsorted(times, values), len(times) - 1)
    twice = _repeats(np.where((patient >= 0) & is_stage, patient * len(times) + stage, -1))
    cells.complain(id_column, twice, say.duplicate_visit)
    rows = np.full((len(times), len(ids)), -1, np.int32)
    placed = within & (patient >= 0)
    rows[stage[placed], patient[placed]] = np.flatnonzero(placed)
    late = (rows.max(axis=0) < 0)[patient] & (patient >= 0)
    cells.complain(time, np.flatnonzero(late), say.no_row_before_horizon())
    stages = [stage_name(analysis.stages[0].label, k, x, time) for k, x in enumerate(names)]
    beyond = None if within.all() else float(values[~within].min())
    return Layout(ids, patient, stages, list(rows), beyond)


def patients_of(cells: Cells, id_column: str | None) -> tuple[Array, Array]:
    """Each row's patient, and the ids that this indexes. Without ids, they are row numbers."""
    if not cells.n:
        raise InputError(say.no_rows_of_data(cells.sheet.source))
    if not (id_column and cells.has(id_column)):
        patient = np.arange(cells.n)
        places = patient if cells.sheet.places is None else cells.sheet.places
        return patient, (places + 1).astype(str).astype(object)
    patient, ids = cells.keys(id_column)
    if not pd.api.types.is_numeric_dtype(cells.sheet.columns[id_column]):
        totals = [k for k, name in enumerate(ids) if name.casefold().rstrip(":") in _TOTALS]
        cells.complain(id_column, np.flatnonzero(np.isin(patient, totals)), say.row_of_totals)
    return patient, ids


def _repeats(keys: Array) -> Array:
    return np.flatnonzero(pd.Index(keys).duplicated() & (keys >= 0))
