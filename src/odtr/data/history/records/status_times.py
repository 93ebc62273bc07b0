"""Which of the columns under `end` holds the time of a status. It must not move to the day on which
the patient left."""

import numpy as np

from odtr.arrays import Array
from odtr.data.history.records.end_times import EndTimes
from odtr.data.history.table import Table
from odtr.errors import InputError
from odtr.messages import events as say
from odtr.spec.expressions import as_written

_COMMONER = 1.5  # times as common among those with the status as among the others


def status_columns(
    ends: EndTimes, key: str, names: list[str], table: Table, marked: Array
) -> list[str]:
    """Those that the condition `names`, those that only the `marked` patients have, or the one
    that can be meant. Some of these patients may have none of them."""
    own = ends.own
    if not own:
        raise InputError(say.status_without_time(key))
    if len(own) == 1 or ends.tables.is_extract or not marked.any():
        return list(own)
    filled = {x: ~np.isnan(own[x]) for x in own if not np.isnan(own[x][marked]).all()}
    theirs = [x for x in filled if not (marked.all() or filled[x][~marked].any())]
    for columns in (
        [x for x in filled if x in names],
        [x for x in theirs if filled[x][marked].all()],
        theirs,
    ):
        if columns and np.logical_or.reduce([filled[x] for x in columns])[marked].all():
            return columns
    likely = [x for x in filled if _goes_with(filled[x], marked)] or list(filled or own)
    unlikely = [x for x in filled if x not in likely and not _only_censors(ends, x, table)]
    if any(ends.rows[x][0] is table and x in filled and filled[x][marked].all() for x in likely):
        likely = [x for x in likely if not _only_censors(ends, x, table)]
    if _agree(ends, likely, marked):
        if not _agree(ends, [*likely, *unlikely], marked):
            doubt = say.status_time_guessed(key, likely[0], unlikely, as_written(likely[0]))
            ends.tables.log.add(doubt)
        return likely
    if theirs:
        return theirs
    empty = {
        as_written(x): int((marked & ~filled[x]).sum())
        for x in sorted(likely, key=lambda x: filled[x].sum())
    }
    raise InputError(say.status_time_unclear(key, likely, empty))


def _goes_with(filled: Array, marked: Array) -> bool:
    share = filled[marked].mean()
    others = filled[~marked].sum() / max((~marked).sum(), 1)
    return bool(share > min(0.5, _COMMONER * others))


def _agree(ends: EndTimes, columns: list[str], marked: Array) -> bool:
    times = [ends.own[x][marked] for x in columns]
    return not (np.fmin.reduce(times) < np.fmax.reduce(times)).any()


def _only_censors(ends: EndTimes, column: str, status: Table) -> bool:
    """Beside a status with a time in its own table, the stop of periods in another does. So does
    an end that everyone has, if the status is in a table of its own."""
    table = ends.rows[column][0]
    if table is status:
        return False
    is_everyones = not np.isnan(ends.own[column]).any()
    return (
        table.keys.is_episodes
        or column == ends.stops
        or (status is not ends.tables.main and is_everyones)
    )
