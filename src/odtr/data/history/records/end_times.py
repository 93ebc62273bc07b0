"""The times that `end` lists: columns, of which the earliest counts, and fixed closing times."""

import re

import numpy as np

from odtr.arrays import Array
from odtr.data.history.records.spans import is_start_stop, open_rows, with_last_day
from odtr.data.history.records.tables import Tables
from odtr.data.history.table import Table
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import SERIAL
from odtr.errors import InputError
from odtr.messages import follow_up as say
from odtr.spec.labels import is_number

_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}([ T][\d:]+)?"
_PACKED = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_LIFETIME = 36_525  # days
_YEAR = 365.25 * DAY
_LAST_YEAR = 2100


def _is_closing_time(entry: str, tables: Tables) -> bool:
    return not tables.holders(entry) and bool(is_number(entry) or re.fullmatch(_DATE, entry))


class EndTimes:
    def __init__(self, entries: list[str], tables: Tables) -> None:
        self.tables = tables
        self.is_list = len(tables.line.ends) > 1
        self.closing = np.full(tables.n, np.nan)
        self.rows: dict[str, tuple[Table, Array]] = {}  # by column: its table, and each row's time
        for entry in entries:
            if _is_closing_time(entry, tables):
                self.closing = np.fmin(self.closing, _closing(entry, tables))
            else:
                table = tables.require(entry)
                times = tables.ending(table, entry)
                if len(table.padding):
                    times = np.where(np.isnan(table.time), np.nan, times)
                goes_on = open_rows(tables, entry, table, times)
                self.rows[entry] = table, np.where(goes_on, np.inf, times)
        self.stops = next(
            (x for x, row in self.rows.items() if is_start_stop(tables, x, *row)), None
        )
        if self.stops and self.rows[self.stops][0] is tables.main:
            self.rows[self.stops] = tables.main, with_last_day(tables, self.rows[self.stops][1])
        # For each column, the largest of a patient's rows.
        self.own = {x: t.largest(y) for x, (t, y) in self.rows.items()}
        self.is_open = np.zeros(tables.n, bool)  # one of the patient's periods goes on
        for times in self.own.values():
            self.is_open |= np.isinf(times)
            times[np.isinf(times)] = np.nan
        self.earliest: Array = np.fmin.reduce([self.closing, *self.own.values()])

    @property
    def limit(self) -> Array:
        """The time past which nothing counts. That is not a lone column, nor the time of the main
        table's rows."""
        visits = self.tables.main.keys.time
        columns = [x for name, x in self.own.items() if self.is_list and name != visits]
        return np.fmin.reduce([self.closing, *columns])

    def is_in(self, table: Table) -> bool:
        return any(table is x for x, _ in self.rows.values())

    def not_past_end(self, table: Table, column: str, times: Array) -> tuple[Array, int]:
        """Events' times, by row. One whose partial date may be within follow-up is not after it.
        Also for how many patients that is so."""
        if not table.cells.options.partial_dates:
            return times, 0
        own = table.keys.own
        others = [
            self.own[name]
            for name, (x, _) in self.rows.items()
            if not (x is table and own(name) == own(column))
        ]
        end = np.fmin.reduce([np.full(self.tables.n, np.nan), *others])
        end = table.by_row(end)
        moved = (times > end) & (end >= 0) & (self.tables.earliest(table, column) <= end)
        return np.where(moved, end, times), len(np.unique(table.patient[moved]))


def _closing(entry: str, tables: Tables) -> Array:
    """A fixed time, which is read as it would be in a column."""
    if not is_number(entry):
        return tables.moment(entry, "end")
    if tables.origin.are_dates and float(entry) > SERIAL:
        if re.fullmatch(_PACKED, entry) or tables.main.cells.options.day_zero:
            return tables.moment(entry, "end")
        if float(entry) > _LIFETIME:
            raise InputError(say.closing_too_far(entry))
    origins = tables.origin.values
    if not tables.origin.are_dates:
        if (float(entry) <= origins).mean() > 0.5:
            raise InputError(say.closing_before_origins(entry))
        return (float(entry) - origins).round(9)
    if 1969 + np.nanmin(origins, initial=np.inf) / _YEAR < float(entry) <= _LAST_YEAR:
        raise InputError(say.closing_may_be_year(entry))
    return np.full(tables.n, float(entry))
