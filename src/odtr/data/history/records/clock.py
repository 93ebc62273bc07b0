"""Put times on each patient's own clock, and refuse those that cannot be meant."""

import time
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.table import Table
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import SERIAL, Times
from odtr.data.sources.zones import differ
from odtr.errors import InputError
from odtr.messages import times as say
from odtr.messages.message import Message
from odtr.spec.model import Timeline

_DAYS_IN = {"secs": 1 / DAY, "mins": 1 / 1440, "hours": 1 / 24, "days": 1.0, "weeks": 7.0}
_SPREADSHEET = (30_000, 60_000)  # the serial numbers of 1982 and 2064
_MANY_STAGES = 200
_NEVER = (9_999, 99_999, 999_999)  # codes for a time that did not come


@dataclass
class Clock:
    line: Timeline
    origin: Times  # of each patient
    whole_days: bool
    place: tuple[Table, str] | None  # of the origin
    _units: dict[str, str] = field(default_factory=dict)  # a column in each that was met
    _zones: dict[tuple[str, str], pd.Series] = field(default_factory=dict)  # by column and file

    def relative(self, times: Times, patient: Array, table: Table, column: str) -> Array:
        """Beside an origin that is a date, numbers already count days from it."""
        origin = np.append(self.origin.values, np.nan)
        if not times.are_dates:
            zero = origin * 0 if self.origin.are_dates else origin  # NaN for those with no origin
            values = self.lengths(times, table, column) - zero[patient]
            self._refuse_serial_numbers(values, table, column)
        else:
            self._check_dates(times, table, column)
            if self.whole_days:
                return np.floor(times.values / DAY) - np.floor(origin / DAY)[patient]
            values = (times.values - origin[patient]) / DAY
        return values.round(9) + 0.0

    def lengths(self, times: Times, table: Table, column: str) -> Array:
        """Numbers whose file gives their unit: in days, if the origin is a date."""
        unit = times.unit
        first = np.flatnonzero(~np.isnan(times.values))[:1]
        if unit and self.origin.are_dates:
            if unit not in _DAYS_IN:
                table.cells.complain(column, first, lambda x: say.unit_is_no_day(x, unit))
            return times.values * _DAYS_IN.get(unit, 1)
        if unit:
            self._units[unit] = column
            if other := next((x for x in self._units if x != unit), None):
                problem = say.units_differ(unit, self._units[other], other)
                table.cells.complain(column, first, problem)
            elif unit != "days":
                table.cells.sheet.notes.append(say.times_in_other_unit(column, unit))
        return times.values

    def _check_dates(self, times: Times, table: Table, column: str) -> None:
        if not self.origin.are_dates:
            remedy = say.name_the_origin()
            if self.place and np.nanmin(self.origin.values, initial=np.inf) > SERIAL:
                remedy = _serial_remedy(float(np.nanmax(self.origin.values)))
            dated = np.flatnonzero(~np.isnan(times.values))[:1]
            table.cells.complain(column, dated, lambda x: say.date_without_origin(x, remedy))
        # Two moments in one unknown zone are a known time apart, unless they stand for days.
        alike = times.lacks_zone and self.origin.lacks_zone and not self.whole_days
        for own, place in ((times, (table, column)), (self.origin, self.place)):
            if own.offsets is not None and place:
                self._refuse_other_zone(own.offsets, (place[1], place[0].source))
            if own.lacks_zone and place and (not alike or own.follows_summer_time):
                first = np.flatnonzero(place[0].cells.recorded(place[1]))[:1]
                place[0].cells.complain(place[1], first, say.time_without_zone)

    def _refuse_other_zone(self, offsets: pd.Series, name: tuple[str, str]) -> None:
        for other, theirs in self._zones.items():
            if other != name and differ(offsets, theirs):
                raise InputError(say.zones_differ(*other, *name))
        self._zones[name] = offsets

    def _refuse_serial_numbers(self, values: Array, table: Table, column: str) -> None:
        """Dates that lost their format look like decades of follow-up."""
        if not np.nanmax(values, initial=0) > SERIAL:
            return
        rows = np.flatnonzero(~np.isnan(values) & ~np.isin(values, _NEVER))
        if not len(rows):
            return
        usual = float(np.median(values[rows]))
        line = self.line
        if self.origin.are_dates:
            today = max(SERIAL, (time.time() - np.nanmedian(self.origin.values)) / DAY)
            far = rows[values[rows] > max(today, 2 * SERIAL)]
            impossible = usual > today
        else:
            reach = 10 * line.horizon if line.horizon else np.max(line.every) * _MANY_STAGES
            far = rows[:0]
            impossible = (
                max(SERIAL, reach) < values[rows].min() < values[rows].max() < _SPREADSHEET[1]
            )
        if impossible:
            about = self.origin.are_dates, _serial_remedy(usual)
            far = rows[values[rows] > SERIAL]
            table.cells.complain(column, far, lambda x: say.time_cannot_be_meant(x, *about))
        elif len(far):
            row, days = table.row_number(far), values[far[0]]
            doubt = say.decades_from_origin(table.source, len(far), column, row, days)
            table.cells.sheet.notes.append(doubt)


def _serial_remedy(usual: float) -> Message:
    return say.serial_dates(_SPREADSHEET[0] < usual < _SPREADSHEET[1])
