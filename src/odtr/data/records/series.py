"""One variable's values over time, and the value that held at a given moment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.spec.labels import identity, in_order

ALWAYS = -1e300  # the time of a value that holds from the start


@dataclass(frozen=True)
class Moments:
    """Pairs of a patient and a time."""

    patient: Array
    time: Array

    @cached_property
    def _in_order(self) -> tuple[Array, pd.DataFrame]:
        order = np.argsort(self.time, kind="stable").astype(np.int32)
        columns = {"patient": self.patient[order].astype(np.int32), "time": self.time[order]}
        return order, pd.DataFrame(columns, copy=False)

    def latest(self, series: "Series") -> Array:
        """For each, the index of the patient's last value up to then, or -1."""
        order, left = self._in_order
        columns = {
            "patient": series.patient,
            "time": series.time,
            "at": np.arange(len(series.time), dtype=np.int32),
        }
        joined = pd.merge_asof(left, pd.DataFrame(columns, copy=False), on="time", by="patient")
        found = np.empty(len(order), np.int32)
        found[order] = joined["at"].to_numpy(np.int32, na_value=-1)
        return found


@dataclass(frozen=True)
class Series:
    """In order of time, and then of patient and value."""

    patient: Array
    time: Array
    value: Array  # a number, or an index into `levels`
    record: Array  # where it came from, counting through all tables; -1 for nowhere
    levels: list[str] | None
    lasting: bool = False  # it is a state, which does not go out of date
    is_date: bool = False  # its values are times since the origin

    @classmethod
    def of(
        cls, patient: Array, time: Array, value: Array, record: Array, levels: list[str] | None
    ) -> "Series":
        order = np.lexsort((patient, time))
        whole = cls(patient.astype(np.int32, copy=False), time, value, record, levels).taken(order)
        if (tied := whole.tied).any():
            rows = np.flatnonzero(tied | np.append(False, tied[:-1]))
            again = rows[np.lexsort((whole.value[rows], whole.patient[rows], whole.time[rows]))]
            whole.value[rows], whole.record[rows] = whole.value[again], whole.record[again]
        return whole

    @classmethod
    def pooled(cls, parts: list["Series"]) -> "Series":
        if len(parts) == 1:
            return parts[0]
        levels = None
        values = [part.value for part in parts]
        if any(part.levels for part in parts):
            labelled = [part.labelled() for part in parts]
            names = {identity(x): x for part in labelled[::-1] for x in part.levels or []}
            levels = in_order(names.values(), next(part.levels for part in parts if part.levels))
            places = {identity(x): k for k, x in enumerate(levels)}
            values = []
            for part in labelled:
                recoded = np.array([places[identity(x)] for x in part.levels or []], float)
                values.append(recoded[part.value.astype(int)])
        patient, time, record = (
            np.concatenate([getattr(part, x) for part in parts])
            for x in ("patient", "time", "record")
        )
        whole = cls.of(patient, time, np.concatenate(values), record, levels)
        is_date = all(part.is_date for part in parts)
        return replace(whole, lasting=all(part.lasting for part in parts), is_date=is_date)

    def labelled(self) -> "Series":
        if self.levels is not None:
            return self
        found, codes = np.unique(self.value, return_inverse=True)
        return replace(self, value=codes.astype(float), levels=[f"{x:.15g}" for x in found])

    def taken(self, rows: Array) -> "Series":
        arrays = self.patient[rows], self.time[rows], self.value[rows], self.record[rows]
        return Series(*arrays, self.levels, self.lasting, self.is_date)

    @property
    def tied(self) -> Array:
        """Whether the next value is the same patient's at the same time."""
        same = (self.patient[1:] == self.patient[:-1]) & (self.time[1:] == self.time[:-1])
        return np.append(same, False)[: len(self.time)]

    @property
    def conflicts(self) -> Array:
        """The records that another of the same moment contradicts."""
        return self.record[:-1][self.tied[:-1] & (self.value[1:] != self.value[:-1])]

    def merged(self) -> tuple[Array, Array]:
        """The records that `settled` folds into another of their moment, and that other."""
        tied = self.tied
        rows, lasts = np.flatnonzero(tied), np.flatnonzero(~tied & np.append(False, tied[:-1]))
        into = lasts[np.searchsorted(lasts, rows)]
        counts = (self.value[rows] == self.value[into]) | (self.levels is None)
        return self.record[rows[counts]], self.record[into[counts]]

    def settled(self) -> "Series":
        """With one value for each moment: the mean of numbers, or the last of the levels."""
        last = ~self.tied
        if last.all():
            return self
        single = self.taken(last)
        group = np.cumsum(last) - last
        if self.levels is not None:
            return single
        gaps = np.bincount(group, self.value - single.value[group]) / np.bincount(group)
        return replace(single, value=single.value + gaps)

    def changes(self) -> "Series":
        """The values that differ from the patient's one before."""
        return self._changes

    @cached_property
    def _changes(self) -> "Series":
        order = np.argsort(self.patient, kind="stable")
        patient, value = self.patient[order], self.value[order]
        changed = order[1:][(patient[1:] == patient[:-1]) & (value[1:] != value[:-1])]
        return self.taken(np.sort(changed))

    def at(self, moments: Moments) -> Array:
        return np.append(self.value, np.nan)[moments.latest(self)]
