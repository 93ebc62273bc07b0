"""Time that is not time at risk: before a patient's entry, and between periods of enrolment.

A table of enrolment periods has its breaks bridged by `gap`, also before the origin.
"""

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.model import Unseen
from odtr.data.history.records.spans import include_last_day, successive
from odtr.data.history.records.tables import Tables
from odtr.data.history.table import Table
from odtr.messages import follow_up as say


def entry_and_gaps(
    tables: Tables, spans: tuple[Table, Array] | None, end: Array, *, are_periods: bool
) -> tuple[Array, Unseen]:
    """Each patient's entry, and the unseen spells from the first stage's start to their `end`.
    `spans` is a table of start–stop rows or of periods, with their stops."""
    zero = tables.line.start
    entry, gaps = np.full(tables.n, -np.inf), Unseen()
    if spans:
        entry, gaps = _between_rows(tables, *spans, are_periods)
    if column := tables.line.entry:
        table = tables.require(column)
        given = table.smallest(tables.since_origin(table, column))
        if table is tables.main and table.is_time(column):  # as `with_last_day` left them
            given = table.smallest(table.time)
        empty = table.first_rows()[np.isnan(given) & tables.has_origin]
        table.cells.complain(column, np.maximum(empty, 0), say.no_entry())
        entry = np.fmax(entry, given)
    late = np.flatnonzero(entry > zero)
    patient = np.append(gaps.patient, late)
    start = np.append(np.fmax(gaps.start, entry[gaps.patient]), np.full(len(late), -np.inf))
    stop = np.append(gaps.stop, entry[late])
    counts = (start < stop) & ~(start >= end[patient])
    return entry, Unseen(patient[counts], start[counts], stop[counts])


def _between_rows(
    tables: Tables, table: Table, stops: Array, are_periods: bool
) -> tuple[Array, Unseen]:
    zero = tables.line.start
    table.used |= table is not tables.main
    before, after = successive(table)
    patient, returns = table.patient[after], table.time[after]
    left = pd.Series(stops[before]).groupby(patient).cummax().to_numpy()
    entry = table.smallest(table.time)
    has_last_day = include_last_day(tables, table, returns - left, are_periods=are_periods)
    if has_last_day and tables.line.last_day:  # such rows may count from day 1
        entry = np.where(entry == zero + 1, zero, entry)
    elif has_last_day and np.nanmin(entry) == zero + 1:
        entry = entry - 1
    slack = 1.0 if has_last_day or table.keys.through else 0.0
    gaps = returns > left + slack + table.keys.gap + 1e-9
    early = gaps & (left <= zero)
    np.fmax.at(entry, patient[early], returns[early])
    gaps &= left > zero
    return entry, Unseen(patient[gaps], left[gaps], returns[gaps])
