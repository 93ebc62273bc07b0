"""Time that is not time at risk: before a patient's entry, and between periods of enrolment.

A regime needs a patient's whole past. So those who enter late are left out, and the others are
censored at their first gap. If that would leave few, and nothing in the analysis changes over time,
the past is known and everyone stays. Each event then also stands for those that happened unseen,
with the weight that reproduces the product-limit estimator under delayed entry (Turnbull's ghosts).

A table of enrolment periods has its breaks bridged by `gap`, also before the origin, and an open
period lasts to the closing date.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.records.spans import include_last_day, successive
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables

_FEW_UNBROKEN = 0.25  # of the patients who are followed longest
_FEW_AT_RISK = 5


@dataclass(frozen=True)
class Enrolment:
    """The spells in which patients were alive but unseen, from the first stage's start on."""

    patient: Array
    start: Array  # minus infinity for the time before entry
    stop: Array
    entry: Array  # of each patient

    @property
    def n(self) -> int:
        return len(self.entry)

    @classmethod
    def of(
        cls, tables: Tables, rows: tuple[Table, Array] | None, end: Array, zero: float
    ) -> "Enrolment":
        """`rows` is a start–stop table with its stops, and `zero` the first stage's start."""
        entry = np.full(tables.n, -np.inf)
        spells = []
        if rows:
            table, stops = rows
            table.used |= table is not tables.main
            before, after = successive(table)
            patient, returns = table.patient[after], table.time[after]
            left = pd.Series(stops[before]).groupby(patient).cummax().to_numpy()
            slack = 1.0 if include_last_day(returns - left) else 0.0
            entry = table.extreme(table.time, tables.n, largest=False)
            if np.nanmin(entry) == zero + slack:  # they count from day 1
                entry = entry - slack
            slack = 1.0 if table.keys.through else slack
            gaps = returns > left + slack + table.keys.gap + 1e-9
            np.fmax.at(entry, patient[gaps & (left <= zero)], returns[gaps & (left <= zero)])
            gaps &= left > zero
            spells.append((patient[gaps], left[gaps], returns[gaps]))
        if column := tables.line.entry:
            table = tables.require(column)
            given = table.extreme(tables.since_origin(table, column), tables.n, largest=False)
            empty = table.first_rows(tables.n)[np.isnan(given) & ~np.isnan(tables.origin.values)]
            remedy = "Say when the patient came under observation."
            table.cells.complain(column, np.maximum(empty, 0), "it is empty", remedy)
            entry = np.fmax(entry, given)
        late = np.flatnonzero(entry > zero)
        spells.append((late, np.full(len(late), -np.inf), entry[late]))
        patient, start, stop = map(np.concatenate, zip(*spells))
        start = np.where(np.isinf(start), start, np.fmax(start, entry[patient]))
        counts = (start < stop) & ~(start >= end[patient])
        return cls(patient[counts], start[counts], stop[counts], entry)

    @property
    def unbroken_until(self) -> Array:
        """When each patient was first unseen: minus infinity if they entered late."""
        first = np.full(self.n, np.inf)
        np.minimum.at(first, self.patient, self.start)
        return first

    def unseen_at_end(self, end: Array) -> Array:
        """The start of the gap in which each patient's follow-up ends; NaN if it ends in none."""
        inside = np.isfinite(self.start) & (end[self.patient] < self.stop)
        found = np.full(self.n, np.nan)
        found[self.patient[inside]] = self.start[inside]
        return found

    def leaves_few(self, end: Array, horizon: float) -> bool:
        """Whether few of those who are followed longest were seen throughout."""
        if not len(self.patient) or np.isnan(end).all():
            return False
        far = min(horizon, float(np.nanquantile(end, 0.9)))
        return bool((self.unbroken_until[end >= far] >= far).mean() < _FEW_UNBROKEN)

    def unseen(self, times: Array, end: Array, weights: Array) -> Array:
        """The weight of the patients who are followed past each time, but unseen at it."""
        stop = np.minimum(self.stop, end[self.patient])
        own = weights[self.patient]
        return _weight_from(stop, own, times) - _weight_from(self.start, own, times)

    def blind_spells(
        self, end: Array, patients: Array, zero: float, horizon: float
    ) -> Iterator[tuple[float, float]]:
        """The spells in which hardly any of these patients were seen, though more were later."""
        edges = np.unique(np.clip([zero, *self.start, *self.stop, *end[patients]], zero, horizon))
        alive = _weight_from(end[patients], np.ones(patients.sum()), edges[1:])
        unseen = self.unseen(edges[1:], end, patients.astype(float))
        blind = (alive - unseen < _FEW_AT_RISK) & (unseen >= _FEW_AT_RISK)
        turns = np.flatnonzero(np.diff(blind, prepend=False, append=False))
        return zip(edges[turns[::2]].tolist(), edges[turns[1::2]].tolist())

    def event_weights(self, end: Array, ended: Array, weights: Array) -> Array:
        """How many events each patient's stands for; 1 for those without one. Patients whose
        `weights` are 0 are ignored.

        From the last event back: the weight of all who outlast it, over that of those seen to.
        """
        counted = weights > 0
        ended = ended & counted
        times, place = np.unique(end[ended], return_inverse=True)
        events = np.bincount(place, weights[ended], len(times))
        outlast = _weight_from(end[counted], weights[counted], times) - events
        seen = outlast - self.unseen(times, end, weights)
        factors = np.ones(len(times))
        ghosts = 0.0
        for k in reversed(range(len(times))):
            if seen[k] > 1e-9:
                factors[k] = (outlast[k] + ghosts) / seen[k]
            ghosts += (factors[k] - 1) * events[k]
        found = np.ones(self.n)
        found[ended] = factors[place]
        return found


def _weight_from(values: Array, weights: Array, limits: Array) -> Array:
    """For each limit, the total weight of the values that are at least that large."""
    order = np.argsort(values)
    beyond = np.append(np.cumsum(weights[order][::-1])[::-1], 0)
    return beyond[np.searchsorted(values[order], limits, "left")]
