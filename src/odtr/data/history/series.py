"""One variable's values over time, and the value that held at a given moment."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from odtr.arrays import Array
from odtr.data.history.column import Column, identities, looked_up
from odtr.errors import InputError
from odtr.spec.derived import expanded
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import Tree, parse
from odtr.spec.labels import identity, in_order

ALWAYS = -1e300  # the time of a value that holds from the start


@dataclass(frozen=True)
class Moments:
    """Pairs of a patient and a time."""

    patient: Array
    time: Array

    def taken(self, rows: Array) -> "Moments":
        return Moments(self.patient[rows], self.time[rows])

    def latest(self, series: "Series") -> Array:
        """For each, the index of the patient's last value up to then, or -1."""
        is_alike = np.array_equal(series.patient, self.patient) and (series.time == self.time).all()
        if is_alike and not series.tied.any():  # a value for each, as a long table has
            return np.arange(len(self.time), dtype=np.int32)
        found = np.searchsorted(_pairs(series), _pairs(self), "right").astype(np.int32) - 1
        found[np.append(series.patient, -1)[found] != self.patient] = -1
        return found


def _pairs(moments: "Moments | Series") -> Array:
    """NumPy orders complex numbers by their real part first, so these order by patient and time."""
    pairs = moments.patient.astype(complex)
    pairs.imag = moments.time
    return pairs


@lru_cache(maxsize=1)
def _everyone(n: int) -> Array:
    """All the columns of a wide table share one such array."""
    patients = np.arange(n, dtype=np.int32)
    patients.flags.writeable = False
    return patients


@dataclass(frozen=True)
class Series:
    """An entry for each value, in order of patient, then time, then value."""

    patient: Array
    time: Array
    value: Array  # a number, or an index into `levels`
    record: Array  # where it came from, counting through all tables; -1 for nowhere
    levels: list[str] | None
    lasting: bool = False  # it is a state, which does not go out of date
    is_date: bool = False  # its values are times since the origin
    is_own: bool = False  # it is one value for each patient, though written on their visits
    is_diagnosis: bool = False  # it is 0 until a first record, and 1 for ever after

    @classmethod
    def of(
        cls, patient: Array, time: Array, value: Array, record: Array, levels: list[str] | None
    ) -> "Series":
        """From entries in any order."""
        order = np.lexsort((time, patient))
        whole = cls(patient.astype(np.int32, copy=False), time, value, record, levels).taken(order)
        if (tied := whole.tied).any():
            rows = np.flatnonzero(tied | np.append(False, tied[:-1]))
            again = rows[np.lexsort((whole.value[rows], whole.time[rows], whole.patient[rows]))]
            whole.value[rows], whole.record[rows] = whole.value[again], whole.record[again]
        return whole

    @classmethod
    def fixed(cls, column: Column, record: Array | None = None) -> "Series":
        """One value for each patient, which holds throughout."""
        n = len(column.values)
        record = np.broadcast_to(-1, n) if record is None else record
        patient, time = _everyone(n), np.broadcast_to(ALWAYS, n)
        return cls(patient, time, column.values, record, column.levels, lasting=True)

    @classmethod
    def pooled(cls, parts: list["Series"]) -> "Series":
        """The first part that has levels orders them."""
        if len(parts) == 1:
            return parts[0]
        levels = None
        values = [part.value for part in parts]
        if any(part.levels for part in parts):
            labelled = [part._labelled() for part in parts]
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

    def _labelled(self) -> "Series":
        if self.levels is not None:
            return self
        found, codes = np.unique(self.value, return_inverse=True)
        return replace(self, value=codes.astype(float), levels=[f"{x:.15g}" for x in found])

    def taken(self, rows: Array) -> "Series":
        return replace(
            self,
            patient=self.patient[rows],
            time=self.time[rows],
            value=self.value[rows],
            record=self.record[rows],
        )

    @property
    def is_fixed(self) -> bool:
        return self.lasting and bool((self.time == ALWAYS).all())

    @cached_property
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
        if self.levels is not None:
            return single
        group = np.cumsum(last) - last
        gaps = np.bincount(group, self.value - single.value[group]) / np.bincount(group)
        return replace(single, value=single.value + gaps)

    def changes(self) -> "Series":
        """The values that differ from the patient's one before."""
        differs = (self.patient[1:] == self.patient[:-1]) & (self.value[1:] != self.value[:-1])
        return self.taken(np.flatnonzero(differs) + 1)

    def at(self, moments: Moments) -> Array:
        return looked_up(self.value, moments.latest(self))

    def carried(self, index: Array, time: Array, limit: float) -> Array:
        """The values at these indices, as `Moments.latest` gives them. Those that are older than
        the `limit` at their `time` are NaN."""
        values = looked_up(self.value, index)
        if limit < np.inf and not (self.lasting or self.is_own):
            values[self.age(index, time) > limit * (1 + 1e-9)] = np.nan
        return values

    def age(self, index: Array, time: Array) -> Array:
        """How old the values at these indices are at their `time`. NaN if they were always so."""
        when = looked_up(self.time, index)
        return np.where(when > ALWAYS, time - when, np.nan)

    def by_patient(self, n: int) -> Array:
        """Each patient's last value, or NaN."""
        if len(self.patient) == n and (self.patient == np.arange(n)).all():
            return self.value
        values = np.full(n, np.nan)
        values[self.patient] = self.value
        return values


@dataclass(frozen=True)
class Formula:
    """An expression on series, which needs no stages to be worked out."""

    tree: Tree
    inputs: dict[str, Series]

    @classmethod
    def of(
        cls, text: str, derive: Mapping[str, str], find: Callable[[str], Series | None]
    ) -> "Formula | None":
        """None if it is defined by stage, as with lag(). So too if it has a fault, which is then
        reported when it is derived by stage."""
        inputs: dict[str, Series] = {}

        def resolve(name: str, lag: int) -> tuple[str, list[str] | None]:
            series = None if lag else inputs.get(name) or find(name)
            if series is None:
                raise InputError
            inputs[name] = series
            return name, series.levels

        try:
            return cls(parse(expanded(text, derive), resolve).tree, inputs)
        except InputError:
            return None

    def values(self, read: Callable[[Series], Array], count: int) -> Array:
        """`read` gives the `count` values of an input that are wanted."""
        columns = {name: identities(read(x), x.levels) for name, x in self.inputs.items()}
        return evaluate(self.tree, columns.__getitem__, count)
