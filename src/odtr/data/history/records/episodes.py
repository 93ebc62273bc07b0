"""Turn episodes, such as prescriptions, into the state that held at each time."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.records.spans import include_last_day
from odtr.data.history.records.tables import Tables
from odtr.data.history.series import Series
from odtr.data.history.table import Table, places
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import Times
from odtr.messages import record_tables as say
from odtr.messages.message import Message
from odtr.spec.expressions import as_written

_INSTANT = 1e-6


def ends(tables: Tables, table: Table) -> Array:
    """When each episode runs out. One with no end goes on, but a length must be known."""
    keys, cells = table.keys, table.cells
    if column := keys.until or keys.through:
        found = tables.since_origin(table, column)
        keep = f"not ({as_written(column)} < {as_written(keys.time or '')})"
        times = table.times(column)
        if keys.through and times.are_dates and not tables.clock.whole_days:
            last = replace(times, values=np.floor(times.values / DAY) * DAY + DAY - 1e-3)
            found = tables.clock.relative(last, table.patient, table, column)
        if cells.options.partial_dates and (found < table.time).any():
            found = _not_before_start(tables, table, column, found)
    else:
        column = keys.duration or ""
        unit = cells.sheet.units.get(column)
        if pd.api.types.is_timedelta64_dtype(cells.sheet.columns[column]):
            lengths = table.times(column)
        else:
            lengths = Times(cells.numbers(column, cells.everywhere), are_dates=False, unit=unit)
        empty = np.flatnonzero(np.isnan(lengths.values) & ~np.isnan(table.time))
        keep = f"not missing({as_written(column)})"
        cells.reject(column, empty, say.episode_without_length(), keep=keep)
        found = table.time + tables.clock.lengths(lengths, table, column)
        keep = f"not ({as_written(column)} < 0)"
    backward = np.flatnonzero(found < table.time)
    cells.reject(column, backward, say.episode_backwards(), keep=keep)
    if keys.through and (tables.clock.whole_days or not table.times(column).are_dates):
        found = found + 1
    table.times.cache_clear()
    return np.where(np.isnan(found), np.inf, found)


def _not_before_start(tables: Tables, table: Table, column: str, found: Array) -> Array:
    """An episode that ends in the month or year in which it starts cannot end before that day."""
    latest = tables.latest(table, column)
    return np.where((found < table.time) & (table.time <= latest), table.time, found)


def stops(starts: Series, until: Array, table: Table, name: str, *, whole_days: bool) -> Array:
    """When each stops counting. `until` goes with `starts`, whose records are the table's rows.

    Every episode lasts the allowed gap longer. Bridging only the gaps that a refill closes would
    let that refill, and so survival until it, decide an earlier treatment.
    """
    stop = (until + table.keys.gap).round(9)
    if (brief := stop <= starts.time).any():
        stop[brief] = starts.time[brief] + (1 if whole_days else _INSTANT)
        if (on_one_day := brief & (until == starts.time)).any():
            rows = starts.record[on_one_day]
            kind = say.until_equals_start if table.keys.until else say.episodes_end_at_start
            table.cells.sheet.notes.append(
                kind(table.source, len(rows), name, table.row_number(rows))
            )
    return stop


def spell_starts(starts: Series, until: Array, table: Table, tables: Tables) -> Array:
    """For each period, when the run of them that it continues began."""
    patient, time = starts.patient, starts.time
    covered = pd.Series(np.nan_to_num(until, nan=np.inf)).groupby(patient).cummax()
    breaks = np.where(patient[1:] == patient[:-1], time[1:] - covered.to_numpy()[:-1], np.inf)
    slack = 1 if include_last_day(tables, table, breaks[breaks < np.inf]) else 0
    begins = np.append(True, breaks > table.keys.gap + slack + 1e-9)[: len(time)]
    return time[begins][np.cumsum(begins) - 1]


def in_force(own: Series, stop: Array, off: float) -> Series:
    """At each time, the value of the last to begin of the episodes that have not stopped. `own`
    has their starts."""
    # An episode's end is a change unless a later one, already begun, lasts as long.
    later = _nearest(own.patient, 1, lambda k, other: stop[other] >= stop[k])
    ending = np.flatnonzero(np.isfinite(stop) & ((later < 0) | (own.time[later] > stop)))
    resumed = _nearest(own.patient, -1, lambda k, other: stop[other] > stop[k])[ending]
    begins = ~own.tied
    return Series.of(
        np.concatenate([own.patient[begins], own.patient[ending]]),
        np.concatenate([own.time[begins], stop[ending]]),
        np.concatenate([own.value[begins], np.where(resumed < 0, off, own.value[resumed])]),
        np.concatenate([own.record[begins], np.where(resumed < 0, -1, own.record[resumed])]),
        own.levels,
    )


def _nearest(patient: Array, step: int, outlasts: Callable[[Array, Array], Array]) -> Array:
    """For each episode, the patient's nearest earlier (`step` -1) or later (1) one that outlasts
    it, or -1. What does not outlast a neighbour that fell short need not be tried."""
    pending = np.arange(len(patient), dtype=np.int32)
    found = np.where(pending + step < len(patient), pending + step, -1)
    found[patient[found] != patient] = -1
    while len(pending := pending[found[pending] >= 0]):
        pending = pending[~outlasts(pending, found[pending])]
        found[pending] = found[found[pending]]
    return found


def overlaps(starts: Series, until: Array, name: str, tables: Tables) -> Iterator[Message]:
    """If any two of a patient's episodes overlap, then two that follow each other do."""
    found = (starts.patient[1:] == starts.patient[:-1]) & (starts.time[1:] < until[:-1])
    if found.any():
        table, rows = next(places(tables.all, starts.record[1:][found]))
        differ = (starts.value[1:] != starts.value[:-1])[found].any()
        kind = say.unlike_episodes_overlap if differ else say.episodes_overlap
        yield kind(found.sum(), name, table.source, table.row_number(rows))
