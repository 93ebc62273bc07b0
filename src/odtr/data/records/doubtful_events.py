"""Question events at the edges of follow-up: on the origin's day, and after a listed `end`."""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.records.end_times import EndTimes
from odtr.data.records.table import Table
from odtr.errors import InputError
from odtr.messages.message import Message
from odtr.messages.uncoded import bias, note, warning
from odtr.spec.expressions import as_written

_SEVERAL = 10  # patients
_FEW, _MANY = 0.02, 0.1  # shares of the events
_SOON = 0.25  # of the horizon


def at_origin(key: str, table: Table, first: Array, moved: Array) -> Iterator[Message]:
    """`first` is each patient's event. `moved` has a flag for each record that is taken for the
    origin's day, as its date is partial."""
    if count := len(np.unique(table.patient[moved])):
        yield warning(
            f"For {count:,} patients a partial date in {table.source} may be before their origin "
            f"or after it. It counts as `{key}` on the origin's day. If such records are history, "
            "leave them out with `where`."
        )
    count = (first == 0).sum() - count
    events = (first >= 0).sum()
    if count >= _SEVERAL and count > _MANY * events:
        yield warning(
            f"{count:,} of the {events:,} patients with `{key}` in {table.source} have it at their "
            "origin, and it counts. If those records are of the diagnosis or stay that starts "
            "follow-up, leave them out with `where`."
        )


def after_end(key: str, times: Array, ends: EndTimes, column: str | None) -> Iterator[Message]:
    """Events that a column listed under `end` censors. `column` has their `times`, if one does.

    If most of those who leave have the event soon after, the end may be only their last contact.
    """
    line = ends.tables.line
    limit = ends.limit(ends.tables.main.keys.time)
    horizon = line.horizon or np.nanmax(np.fmax(times, limit), initial=0)
    last = np.fmin(ends.closing, horizon)
    left = (limit >= 0) & (limit < last) & ~(times <= limit)
    events = times <= last
    if not (count := (late := left & events).sum()):
        return
    name = max(ends.own, key=lambda x: (ends.own[x] == limit)[late].sum())
    soon = (left & (times <= limit + _SOON * horizon) & ~(times > ends.closing)).sum()
    is_suspect = count >= max(_SEVERAL, _MANY * events.sum()) and soon > left.sum() / 2
    text = f"{count:,} of the {events.sum():,} patients with `{key}` have it after their '{name}'"
    remedy = f"If it would have been known anyway, move their '{name}' to the day of the event"
    if column and is_suspect:
        raise InputError(
            f"{text}, mostly soon after, and a list under `end` would censor them. {remedy}, or "
            f"write `end: {name}` alone. If they should be censored, list '{column}' under `end`, "
            f'and write `{key}: "not missing({as_written(column)})"`.'
        )
    remedy += f", or write `end: {name}` alone." if column else "."
    level = bias if is_suspect else warning if column and count > _FEW * events.sum() else note
    yield level(f"{text}, and are censored there. {remedy}")
