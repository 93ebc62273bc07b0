"""Find each patient's row at each stage, so that wide and long tables look the same."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.sources.cells import Cells
from odtr.errors import InputError
from odtr.spec import limits
from odtr.spec.labels import as_label

TIMELINE = "If patients have their own times, add `timeline: {every: ...}` to build the stages."
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")


@dataclass(frozen=True)
class Layout:
    ids: Array  # sorted, so that the order of the file's rows changes nothing
    patient: Array  # for each row of the sheet, its index in `ids`
    times: list[str]  # empty for a wide table
    positions: list[Array]  # for each time, each patient's row of the sheet, or -1
    end: float | None = None  # the table's first time after the horizon

    @classmethod
    def of(
        cls,
        cells: Cells,
        id_column: str | None,
        time: str | None,
        times: list[str] | None = None,
        horizon: float | None = None,
    ) -> "Layout":
        """`times` fixes the stages; otherwise they are the table's own distinct times, up
        to any `horizon`."""
        rows = np.arange(cells.n)
        if not cells.n:
            raise InputError(*cells.problems, f"{cells.sheet.source}: it has no rows of data.")
        if not (id_column and cells.has(id_column)):
            places = rows if cells.sheet.places is None else cells.sheet.places
            patient = rows
            ids = (places + 1).astype(str).astype(object)
        else:
            patient, ids = cells.keys(id_column)
            refuse_totals(cells, id_column, patient, ids)
        if time is None:
            remedy = "Keep one row per patient, or for a long table name its `time` column."
            cells.complain(
                id_column or "", _repeats(patient), "the id {cell} is a duplicate", remedy
            )
            if len(ids) < cells.n:  # already reported; go on, to find the other problems
                patient = rows
                ids = rows.astype(str)
            return cls(ids, patient, [], [np.argsort(patient)])
        before = len(cells.problems)
        values = cells.numbers(time, cells.everywhere)
        cells.complain(time, rows[np.isnan(values)], "it is empty", "Give every row a time.")
        if not (cells.has(time) and cells.has(id_column) and len(ids)) or cells.problems[before:]:
            raise InputError(*cells.problems)
        known = np.unique(values) if times is None else np.array(times, float)
        within = values <= (np.inf if horizon is None else horizon)
        if horizon is not None and not len(known := known[known <= horizon]):
            first = f"the first time in '{time}', {as_label(float(values.min()))}"
            raise InputError(*cells.problems, f"`horizon` is before {first}. Give a later one.")
        if len(known) > limits.STAGES:
            raise InputError(
                *cells.problems,
                f"{cells.sheet.source}, column '{time}': {len(known):,} distinct times, over the "
                f"limit of {limits.STAGES} stages. {TIMELINE}",
            )
        names = [as_label(float(value)) for value in known]
        remedy = f"The rule knows the times {', '.join(names)}."
        cells.complain(
            time, rows[within & ~np.isin(values, known)], "{cell} is not a stage", remedy
        )
        stage = np.minimum(np.searchsorted(known, values), len(known) - 1)
        twice = _repeats(
            np.where((patient >= 0) & np.isin(values, known), patient * len(known) + stage, -1)
        )
        problem = "the id {cell} is a duplicate at this time"
        cells.complain(
            id_column or "", twice, problem, f"Keep one row per patient and time. {TIMELINE}"
        )
        positions = np.full((len(known), len(ids)), -1)
        placed = within & (patient >= 0)
        positions[stage[placed], patient[placed]] = rows[placed]
        late = (positions.max(axis=0) < 0)[patient] & (patient >= 0)
        problem = "this patient has no row up to the `horizon`"
        cells.complain(
            time, rows[late], problem, f"Count time from each patient's own entry. {TIMELINE}"
        )
        end = None if within.all() else float(values[~within].min())
        return cls(ids, patient, names, list(positions), end)

    @property
    def n(self) -> int:
        return len(self.ids)

    def rows(self, number: int) -> Array:
        """Each patient's row at one of the user's stages."""
        return self.positions[number if self.times else 0]

    def first_rows(self) -> Array:
        first = self.positions[0]
        for later in self.positions[1:]:
            first = np.where(first < 0, later, first)
        return first

    def last_rows(self) -> Array:
        return replace(self, positions=self.positions[::-1]).first_rows()

    def previous(self) -> Array:
        """For each row of the sheet, the same patient's row a stage earlier, or -1."""
        earlier = np.full(len(self.patient), -1)
        for before, now in zip(self.positions, self.positions[1:]):
            earlier[now[now >= 0]] = before[now >= 0]
        return earlier

    def mask(self, rows: Array, patients: Array) -> Array:
        """The rows of the chosen patients, as a mask of the sheet."""
        used = np.zeros(len(self.patient), bool)
        used[rows[patients & (rows >= 0)]] = True
        return used


def refuse_totals(cells: Cells, column: str, patient: Array, ids: Array) -> None:
    totals = [k for k, name in enumerate(ids) if name.casefold().rstrip(":") in _TOTALS]
    rows = np.flatnonzero(np.isin(patient, totals))
    cells.complain(column, rows, "{cell} looks like a row of totals", "Remove the row.")


def gather(values: Array, rows: Array, patients: Array) -> Array:
    """From a value for each row of the sheet to one for each patient; NaN for the others."""
    return np.where(patients & (rows >= 0), values[rows], np.nan)


def _repeats(keys: Array) -> Array:
    again = keys >= 0
    again[np.unique(keys, return_index=True)[1]] = False
    return np.flatnonzero(again)
