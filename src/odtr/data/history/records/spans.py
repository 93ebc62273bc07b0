"""The time that a table's rows cover: start–stop rows, person-period rows, or none for visits.

The keys `rows` and `last_day` say so. Without them, it is told from how the rows are spaced.
"""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.history.records.tables import Tables
from odtr.data.history.table import Table
from odtr.errors import InputError
from odtr.messages import follow_up as say
from odtr.messages.message import Message
from odtr.messages.readings import reading_guessed, to_settle

_MOSTLY = 0.75  # the share of person-period rows that directly follow another
_MONTH, _UNEVEN_MONTHS = 365.25 / 12, 2.7  # days


def successive(table: Table) -> tuple[Array, Array]:
    """Each pair of one patient's rows that follow each other in time."""
    rows = np.flatnonzero((table.patient >= 0) & ~np.isnan(table.time))
    rows = rows[np.lexsort((table.time[rows], table.patient[rows]))]
    same = table.patient[rows[1:]] == table.patient[rows[:-1]]
    return rows[:-1][same], rows[1:][same]


def include_last_day(
    tables: Tables, table: Table, breaks: Array, *, are_periods: bool = False
) -> bool:
    """Whether rows are written as 0 to 29 and 30 to 59, and so have no gap. `breaks` are the
    times between each row's stop and the next one's start."""
    if are_periods and tables.line.rows:
        return False
    if tables.line.last_day:
        # `with_last_day` has already closed the breaks between the main table's rows.
        return tables.line.last_day == "included" and table is not tables.main
    ones = (breaks == 1).sum()
    found = bool(ones > max((breaks == 0).sum(), len(breaks) / 2))
    if (found or ones and not are_periods) and not (table.keys.through or table.keys.gap >= 1):
        reading, other = ("included", "excluded") if found else ("excluded", "included")
        doubt = reading_guessed("last_day", reading, table.source)
        tables.log.add(doubt.followed_by(to_settle("last_day", reading, other)))
    return found


def with_last_day(tables: Tables, stops: Array) -> Array:
    """The stops of the main table's rows. Under `last_day: included`, rows of 0 to 29 become 0 to
    30. So do rows of 1 to 30, for a patient whose first starts on day 1: their times move too."""
    main = tables.main
    if tables.line.last_day != "included":
        return stops
    from_day_one = main.by_row(main.smallest(main.time)) == 1
    main.time = main.time - from_day_one
    return stops + ~from_day_one


def refuse_unknown_first_day(tables: Tables, first: Array, late_entry: str | None) -> None:
    """Where rows count from day 1, those of a patient who starts later do not show it: 31 to 60
    may be 30 to 60, or 31 to 61. `first` is each patient's first start, as it was written."""
    if tables.line.last_day != "included" or not (first == 1).any():
        return
    is_unsure = first > 1
    may_be_late = first > tables.line.start + 1
    if late_entry == "exclude":
        is_unsure &= ~may_be_late
    if is_unsure.any():
        place = tables.main.source, str(tables.main.keys.time)
        are_late = bool(may_be_late[is_unsure].all())
        raise InputError(say.first_day_unknown(*place, is_unsure.sum(), are_late))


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
    return empty & (table.is_time(tables.line.entry) and bool(tables.line.rows or follows.any()))


def is_start_stop(tables: Tables, column: str, table: Table, ends: Array) -> bool:
    """Whether the `end` in this table is each row's own stop, and not its patient's."""
    keys, declared = table.keys, tables.line.rows
    known = ~np.isnan(table.time)
    if not known.any() or table.is_time(column):
        return False
    is_enrolment = table is not tables.main and table.is_time(tables.line.entry)
    if is_enrolment and keys.own(column) in (keys.until, keys.through):
        return True
    if keys.name or keys.column or keys.is_episodes:
        return False
    if declared:
        return declared == "start_stop" or is_enrolment
    if (ends > table.time)[known].mean() < 0.5:
        return False
    varies = table.smallest(ends) < table.largest(ends)
    has_several = table.smallest(table.time) < table.largest(table.time)
    if varies.any() and varies.sum() < has_several.sum() / 2:
        doubt = reading_guessed("rows", "start_stop", table.source)
        tables.log.add(doubt.followed_by(to_settle("rows", "start_stop", "visits")))
    return bool(varies.any() or table is tables.main and table.cells.n == tables.n)


def period_length(tables: Tables) -> float | None:
    """The step between a patient's rows of the main table, if it is the same throughout, but for
    skipped periods. Calendar months and quarters count as the same, and have their mean length."""
    table, declared = tables.main, tables.line.rows
    if declared:
        return None if isinstance(declared, str) else declared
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


def skipped_periods(tables: Tables) -> Iterator[Message]:
    """Evenly spaced rows that say nothing of what followed them may be visits, or periods."""
    if not tables.line.rows and (length := period_length(tables)) is not None:
        table = tables.main
        before, after = successive(table)
        skips = table.time[after] - table.time[before] > 1.5 * length
        if count := len(np.unique(table.patient[after[skips]])):
            doubt = say.periods_skipped(count, str(table.keys.time))
            yield doubt.followed_by(to_settle("rows", "visits", f"{length:g}"))


def period_ends(tables: Tables) -> Array | None:
    """When each person-period row ends: after one step or, if all patients have the same uneven
    times, at the next of them. Visits on each patient's own days have no ends."""
    table, length = tables.main, period_length(tables)
    times = np.unique(table.time[~np.isnan(table.time)])
    place = np.searchsorted(times, table.time)
    before, after = successive(table)
    is_even = length and np.allclose(np.diff(times), length, rtol=0.01)
    are_shared = len(before) and (place[after] == place[before] + 1).all()
    if are_shared and not (is_even or tables.line.rows):
        steps = table.time[after] - table.time[before]
        if not (length and np.allclose(steps, length, rtol=0.01)):
            return np.append(times, [np.inf, np.inf])[place + 1]
    if length is None:
        return None
    ends = (table.time + length).round(9)
    adjacent = table.time[after] - table.time[before] < 1.5 * length
    ends[before[adjacent]] = table.time[after[adjacent]]  # whatever the rounding of the times
    return ends
