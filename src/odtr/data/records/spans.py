"""The time that a table's rows cover: start–stop rows, person-period rows, or none for visits."""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables
from odtr.messages.message import Message
from odtr.messages.uncoded import warning

_MOSTLY = 0.75  # the share of person-period rows that directly follow another
_MONTH, _UNEVEN_MONTHS = 365.25 / 12, 2.7  # days


def successive(table: Table) -> tuple[Array, Array]:
    """Each pair of one patient's rows that follow each other in time."""
    rows = np.flatnonzero((table.patient >= 0) & ~np.isnan(table.time))
    rows = rows[np.lexsort((table.time[rows], table.patient[rows]))]
    same = table.patient[rows[1:]] == table.patient[rows[:-1]]
    return rows[:-1][same], rows[1:][same]


def include_last_day(breaks: Array) -> bool:
    """From the time between each row's stop and the next one's start: whether they are written as
    0 to 29 and 30 to 59, and so have no gap."""
    return bool((breaks == 1).sum() > max((breaks == 0).sum(), len(breaks) / 2))


def open_rows(tables: Tables, column: str, table: Table, ends: Array) -> Array:
    """The episodes or periods of enrolment that go on, if this `end` is their stop."""
    keys = table.keys
    if not table.is_timed or table is tables.main:
        return np.zeros(table.cells.n, bool)
    empty = np.isnan(ends) & ~np.isnan(table.time)
    if keys.own(column) in (keys.until, keys.through):
        return empty
    before, after = successive(table)
    follows = (ends[before] <= table.time[after]) & empty[after]
    return empty & (keys.own(tables.line.entry or "") == keys.time and follows.any())


def is_start_stop(tables: Tables, column: str, table: Table, ends: Array) -> bool:
    """Whether the `end` in this table is each row's own stop, and not its patient's."""
    keys = table.keys
    known = ~np.isnan(table.time)
    if not known.any() or (ends > table.time)[known].mean() < 0.5:
        return False
    is_entry = keys.own(tables.line.entry or "") == keys.time
    if is_entry and keys.own(column) in (keys.until, keys.through):
        return True
    if keys.name or keys.column or keys.is_episodes:
        return False
    first, last = (table.extreme(ends, tables.n, largest=x) for x in (False, True))
    return bool((first < last).any() or table is tables.main and table.cells.n == tables.n)


def period_length(table: Table) -> float | None:
    """The step between a patient's rows, if it is the same throughout, but for skipped periods.
    Calendar months and quarters count as the same, and have their mean length."""
    if not table.is_timed:
        return None
    before, after = successive(table)
    steps = table.time[after] - table.time[before]
    if not len(steps) or (usual := float(np.quantile(steps, 0.2, method="lower"))) <= 0:
        return None
    lengths = [(usual, 0.01 * usual)]
    if (steps == steps.round()).all():
        lengths += [(x, _UNEVEN_MONTHS) for x in (_MONTH, 3 * _MONTH) if abs(usual - x) < 3]
    for length, slack in lengths:
        periods = (steps / length).round()
        if (np.abs(steps - periods * length) > slack).any() or periods.min() < 1:
            continue
        # Visits at 0, 3, 6, 12 and 24 months are no periods: nobody has a row at 9.
        seen = np.unique((table.time[before] / length).round())
        seen = seen[: max(len(seen) * 9 // 10, 2)]
        if (periods == 1).mean() >= _MOSTLY or len(seen) > 3 and (np.diff(seen) == 1).all():
            return length
    return None


def skipped_periods(table: Table) -> Iterator[Message]:
    """Evenly spaced rows that say nothing of what followed them may be visits, or periods."""
    if (length := period_length(table)) is not None:
        before, after = successive(table)
        skips = table.time[after] - table.time[before] > 1.5 * length
        if count := len(np.unique(table.patient[after[skips]])):
            yield warning(
                f"The rows are evenly spaced, but {count:,} patients skip some. They count as "
                "missed visits, through which the treatment went on unchanged. If it could have "
                f"changed unseen, set `entry: {table.keys.time}` under `timeline`: each row is "
                "then a period under observation, and a patient is censored at their first gap."
            )


def period_ends(table: Table) -> Array | None:
    """When each person-period row ends: after one step or, if all patients have the same uneven
    times, at the next of them. Visits on each patient's own days have no ends."""
    length = period_length(table)
    times = np.unique(table.time[~np.isnan(table.time)])
    place = np.searchsorted(times, table.time)
    before, after = successive(table)
    is_even = length and np.allclose(np.diff(times), length, rtol=0.01)
    if len(before) and (place[after] == place[before] + 1).all() and not is_even:
        steps = table.time[after] - table.time[before]
        if not (length and np.allclose(steps, length, rtol=0.01)):
            return np.append(times, [np.inf, np.inf])[place + 1]
    if length is None:
        return None
    ends = (table.time + length).round(9)
    adjacent = table.time[after] - table.time[before] < 1.5 * length
    ends[before[adjacent]] = table.time[after[adjacent]]  # whatever the rounding of the times
    return ends
