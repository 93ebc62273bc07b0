"""The times that `end` lists: columns, of which the earliest counts, and fixed closing times."""

import re

import numpy as np

from odtr.arrays import Array
from odtr.data.records.spans import is_start_stop, open_rows
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import SERIAL
from odtr.errors import InputError
from odtr.messages.uncoded import warning
from odtr.spec.labels import is_number

_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}([ T][\d:]+)?"
_PACKED = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_LIFETIME = 36_525  # days
_YEAR = 365.25 * DAY
_LAST_YEAR = 2100


class EndTimes:
    """New patients' tables may lack the columns."""

    def __init__(self, entries: list[str], tables: Tables) -> None:
        self.tables = tables
        self.is_list = len(entries) > 1
        self.closing = np.full(tables.n, np.nan)
        self.rows: dict[str, tuple[Table, Array]] = {}  # by column: its table, and each row's time
        for entry in entries:
            if tables.holders(entry) or not (is_number(entry) or re.fullmatch(_DATE, entry)):
                if tables.holders(entry) or not tables.new:
                    table = tables.require(entry)
                    times = tables.ending(table, entry)
                    goes_on = open_rows(tables, entry, table, times)
                    self.rows[entry] = table, np.where(goes_on, np.inf, times)
            elif not tables.new:  # the study's closing does not stop advice
                self.closing = np.fmin(self.closing, _closing(entry, tables))
        # For each column, the largest of a patient's rows.
        self.own = {x: t.extreme(y, tables.n, largest=True) for x, (t, y) in self.rows.items()}
        self.is_open = np.zeros(tables.n, bool)  # one of the patient's periods goes on
        for times in self.own.values():
            self.is_open |= np.isinf(times)
            times[np.isinf(times)] = np.nan
        self.earliest: Array = np.fmin.reduce([self.closing, *self.own.values()])
        self.stops = next(
            (x for x, row in self.rows.items() if is_start_stop(tables, x, *row)), None
        )

    def limit(self, periods: str | None) -> Array:
        """The time past which nothing counts. That is not a lone column, nor the column of
        `periods`' starts."""
        columns = [x for name, x in self.own.items() if self.is_list and name != periods]
        return np.fmin.reduce([self.closing, *columns])

    def not_past_end(self, key: str, table: Table, column: str, times: Array) -> Array:
        """Events' times, by row. One whose partial date may be within follow-up is not after it."""
        if not table.cells.options.partial_dates:
            return times
        own = table.keys.own
        others = [
            self.own[name]
            for name, (x, _) in self.rows.items()
            if not (x is table and own(name) == own(column))
        ]
        end = np.fmin.reduce([np.full(self.tables.n, np.nan), *others])
        end = np.append(end, np.nan)[table.patient]
        moved = (times > end) & (end >= 0) & (self.tables.earliest(table, column) <= end)
        if moved.any() and not self.tables.new:
            text = (
                f"For {len(np.unique(table.patient[moved])):,} patients a partial date in "
                f"{table.source} may be before their `end` or after it. It is taken for their last "
                f"day, and so can count as `{key}`. If it came later, complete the date."
            )
            table.cells.sheet.notes.append(warning(text))
        return np.where(moved, end, times)

    def of_status(self, key: str, columns: list[str], marked: Array) -> Array:
        """The earliest of these columns, for the patients whom a status has `marked`."""
        found = []
        for name in columns:
            table, times = self.rows[name]
            times = np.where(np.append(marked, False)[table.patient], times, np.nan)
            times = self.not_past_end(key, table, name, times)
            found.append(table.extreme(times, self.tables.n, largest=True))
        return np.fmin.reduce(np.where(np.isinf(found), np.nan, found))


def _closing(entry: str, tables: Tables) -> Array:
    """A fixed time, which is read as it would be in a column."""
    if not is_number(entry):
        return tables.moment(entry, "end")
    if tables.origin.are_dates and float(entry) > SERIAL:
        if re.fullmatch(_PACKED, entry) or tables.main.cells.options.day_zero:
            return tables.moment(entry, "end")
        if float(entry) > _LIFETIME:
            raise InputError(
                f"under `timeline`, `end` has {entry}, which is too many days from the origin. "
                "Write a closing date as 2024-01-31."
            )
    origins = tables.origin.values
    if not tables.origin.are_dates:
        if (float(entry) <= origins).mean() > 0.5:
            raise InputError(
                f"under `timeline`, `end` has {entry}, which is before most patients' origin. "
                "Write a closing time on the scale of the origin's column, and the length of "
                "follow-up under `horizon`."
            )
        return (float(entry) - origins).round(9)
    if 1969 + np.nanmin(origins, initial=np.inf) / _YEAR < float(entry) <= _LAST_YEAR:
        raise InputError(
            f"under `timeline`, `end` has {entry}, which may be a year, or days from the origin. "
            f"Write a closing date as {float(entry):.0f}-12-31, and days under `horizon`."
        )
    return np.full(tables.n, float(entry))
