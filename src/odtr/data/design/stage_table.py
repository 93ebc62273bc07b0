"""What each patient had at each stage, and how they left."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.design.cohort import Exit, Stage
from odtr.data.history.column import Column
from odtr.data.history.log import Log
from odtr.data.sources.cells import CellProblem, Cells
from odtr.data.sources.sheet import Sheet, typed_series
from odtr.messages.message import Message


@dataclass(frozen=True)
class Reward:
    """A stage's reward, as recorded by the time that a `share` of the stage had passed."""

    name: str
    share: float
    values: Array


@dataclass(frozen=True)
class Exits:
    """Each array has an entry for each patient."""

    last: Array  # the number of their last stage
    exit: Array  # how they left it: an `Exit`
    outcome: Array  # Y, with any rewards; NaN where it is unknown
    share: Array  # how much of that stage had passed; 1 unless the data date an event or a loss
    at_gap: Array  # they left at a gap, and so are known not to have finished

    @property
    def has_event(self) -> Array:
        """Of either kind."""
        return (self.exit == Exit.EVENT) | (self.exit == Exit.COMPETING)

    @property
    def is_cut_short(self) -> Array:
        """They left part of the way through the stage, and not by an event."""
        return (self.share < 1) & ~self.has_event


@dataclass(frozen=True)
class StageTable:
    """Its rows are by patient, and then by stage. An array has an entry for each row or, if it
    cannot change within a patient, for each patient."""

    ids: Array
    counts: Array  # of each patient's rows
    stages: list[Stage]
    columns: Mapping[str, Column]
    source: str
    rows: Array  # the row of the source that messages name; NaN if the patient has none then
    id_column: str | None
    outcome_column: str | None = None
    weight_column: str | None = None
    untreated: str | None = None  # the label of no treatment, if a key gives it
    rewards: list[Reward] = field(default_factory=list)  # the whole stage's comes last
    # Covariates as they were at the stage's start, where they were read earlier than that.
    at_start: Mapping[str, Column] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.ids)

    @cached_property
    def first(self) -> Array:
        """Each patient's first row."""
        return np.cumsum(self.counts) - self.counts

    @property
    def part_starts(self) -> Array:
        """As shares of a stage: its start, and each time by which its rewards so far are summed."""
        return np.unique([0.0, *(x.share for x in self.rewards[:-1])])

    def mask(self, length: int, stage: int, patients: Array) -> Array:
        """Of these patients' entries for a stage, in an array of that length."""
        patients = patients & (self.counts > stage)
        if length == self.n:
            return patients
        rows = np.zeros(length, bool)
        rows[self.first[patients] + stage] = True
        return rows

    def at(self, values: Array, stage: Array | int) -> Array:
        """Each patient's value at a stage, or NaN."""
        own = (
            values
            if len(values) == self.n
            else values[np.minimum(self.first + stage, len(values) - 1)]
        )
        return np.where(self.counts > stage, own, np.nan)

    def by_row(self, values: Array) -> Array:
        return np.repeat(values, self.counts) if len(values) == self.n else values

    def cells(self, columns: Mapping[str, Column], log: Log, *, by_row: bool = False) -> Cells:
        """Some columns of one length, to be read or refused as a file's are."""
        by_row = by_row or any(len(x.values) > self.n for x in columns.values())
        rows = self.by_row(self._row_numbers) if by_row else self._row_numbers
        rows = rows if by_row or len(rows) == self.n else rows[self.first]
        series = {name: typed_series(x.values, x.levels) for name, x in columns.items()}
        return log.cells(Sheet(self.source, list(self.columns), series, rows))

    @cached_property
    def _row_numbers(self) -> Array:
        return np.nan_to_num(self.rows).astype(np.int32)

    def numbers(self, name: str, log: Log) -> Array:
        """An outcome or a reward, which may have been derived as words such as yes and no."""
        cells = self.cells({name: self.columns[name]}, log)
        return cells.numbers(name, cells.everywhere, words=True)

    def refusals(
        self, name: str, stage: int, column: Column, patients: Array, problem: CellProblem
    ) -> list[Message]:
        """Of these patients' cells at a stage. `column` has each patient's value there."""
        if not patients.any():
            return []
        rows = self.at(self.rows, stage)
        chosen = np.flatnonzero(patients & ~np.isnan(rows))
        chosen = chosen[np.argsort(rows[chosen], kind="stable")]
        cells = {name: typed_series(column.values[chosen], column.levels)}
        sheet = Sheet(self.source, [], cells, rows[chosen].astype(int))
        return Log().cells(sheet).refusals(name, np.arange(len(chosen)), problem)

    def selected(self, patients: Array) -> "StageTable":
        if patients.all():
            return self
        rows = np.repeat(patients, self.counts)

        def part(values: Array) -> Array:
            return values[patients if len(values) == self.n else rows]

        def parts(columns: Mapping[str, Column]) -> dict[str, Column]:
            return {name: Column(part(x.values), x.levels) for name, x in columns.items()}

        return replace(
            self,
            ids=self.ids[patients],
            counts=self.counts[patients],
            columns=parts(self.columns),
            rows=part(self.rows),
            rewards=[replace(x, values=part(x.values)) for x in self.rewards],
            at_start=parts(self.at_start),
        )

    def frame(self) -> pd.DataFrame:
        """As stages.csv has it."""
        stage = np.arange(self.counts.sum()) - np.repeat(self.first, self.counts)
        shown: dict[str, Column] = {
            str(self.id_column): Column(np.arange(self.n), list(self.ids)),
            str(self.stages[0].time_column): Column(
                np.array([x.time for x in self.stages], float)[stage]
            ),
            **self.columns,
        }
        series = {name: typed_series(self.by_row(x.values), x.levels) for name, x in shown.items()}
        return pd.DataFrame(series, copy=False)
