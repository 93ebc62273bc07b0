"""Read a column of times: numbers, or dates in any of the usual spellings."""

import re
import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.cells import Cells
from odtr.data.sources.date_text import (
    DAY,
    PARTIAL,
    completed,
    date_fields,
    known_parts,
    may_start_with_year,
    seconds_of,
    with_century,
)
from odtr.data.sources.zones import in_zone, written_offsets
from odtr.messages import cells as say
from odtr.spec.labels import as_label

SERIAL = 5_000  # a number of days above this may be a date that lost its format
_ISO = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
_DATE_NAME = r"(?i)(^|[^a-z])(date|dt|dob|dod|born)|(date?|dt|_on|_at)([^a-z]|$)"
_BIRTH_NAME = r"(?i)(.*[^a-z])?(dob|(birth|brth)[ _.]?(date|dt)|date[ _.]?of[ _.]?birth)"
_CODE_NAME = r"(?i)(.*[^a-z])?(id|code)"
_SEVERAL = 5  # distinct dates


@dataclass(frozen=True)
class Times:
    values: Array  # NaN where missing; dates are in seconds
    are_dates: bool
    unit: str | None = None  # of numbers, if their file gives one
    lacks_zone: bool = False  # they are in UTC, and were made in an unknown zone
    offsets: pd.Series | None = None  # from UTC, by day, if their file gives them
    written_as_day: Array | None = None  # of text: the cells without a time of day

    def of(self, rows: Array) -> "Times":
        written = None if self.written_as_day is None else self.written_as_day[rows]
        return replace(self, values=self.values[rows], written_as_day=written)

    @property
    def follows_summer_time(self) -> bool:
        """Whether these look like one time of day, such as midnight, in a zone that shifts."""
        return len(np.unique(self.values[~np.isnan(self.values)] % DAY)) in (2, 3)

    @property
    def is_only_day(self) -> Array:
        """The dates without a time of day. Midnight is a time, unless they all have it."""
        is_date = ~np.isnan(self.values) & self.are_dates
        if not (np.floor(self.values / DAY) * DAY < self.values).any():
            return is_date
        return is_date & (False if self.written_as_day is None else self.written_as_day)

    @property
    def has_clock(self) -> bool:
        """Whether these are dates, and each has a time of day."""
        return self.are_dates and not (np.isnan(self.values).all() or self.is_only_day.any())


class TimeReader:
    """The order of day and month is settled once for all of a sheet's columns."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self._day_first = cells.options.dates and cells.options.dates == "dmy"
        self.order_found: Literal["dmy", "mdy"] | None = None  # if the dates had to show it
        self.time_columns: set[str] = set()  # those that the analysis gives as times

    def holds_dates(self, column: str) -> bool:
        """Under `day_zero`, large numbers do if their column's name or role says so."""
        if self._is_written(column):
            return True
        some = self._some_numbers(column)
        if _are_packed(some) and not re.fullmatch(_CODE_NAME, column):
            return True
        is_named = column in self.time_columns or bool(re.search(_DATE_NAME, column))
        return is_named and self._are_serial(column, some)

    def refuse_unnamed_dates(self, column: str) -> None:
        """Under `day_zero`, numbers that all fall in recent decades may be dates or amounts."""
        zero = self.cells.options.day_zero
        if not zero or self.holds_dates(column) or not len(some := self._some_numbers(column)):
            return
        seconds = np.datetime64(zero, "s").astype(float) + some * DAY
        is_recent = (some > SERIAL) & (seconds > 0) & (seconds < time.time() + 3653 * DAY)
        if is_recent.mean() > 0.95 and not re.fullmatch(_CODE_NAME, column):
            self.cells.complain(
                column,
                np.flatnonzero(self.cells.recorded(column))[:1],
                say.date_or_amount,
            )

    def _some_numbers(self, column: str) -> Array:
        """Up to 200 of the column's distinct values, if they are numbers."""
        series = self.cells.sheet.columns[column]
        if isinstance(series.dtype, pd.CategoricalDtype):
            return np.empty(0)
        some = series.head(2_000).dropna().drop_duplicates()
        some = some if len(some) >= 200 else series.dropna().head(100_000).drop_duplicates()
        text = self.cells.text(some.head(200))
        return pd.to_numeric(text, errors="coerce").dropna().to_numpy(float)

    def _are_serial(self, column: str, values: Array) -> bool:
        """Dates of birth may all be near `day_zero`, or before it."""
        if not self.cells.options.day_zero or np.isnan(values).all():
            return False
        are_years = np.nanmin(values) >= 1850 and np.nanmax(values) <= 2100
        is_birth = re.fullmatch(_BIRTH_NAME, column) and not are_years
        return bool(np.nanmax(values) > SERIAL or is_birth)

    def _is_written(self, column: str) -> bool:
        """Whether it has dates as text, or of its file's own type."""
        series = self.cells.sheet.columns[column]
        if pd.api.types.is_datetime64_any_dtype(series):
            return True
        # A factor's labels are dates only if the analysis gives it as a time.
        is_factor = isinstance(series.dtype, pd.CategoricalDtype)
        if pd.api.types.is_numeric_dtype(series) or is_factor and column not in self.time_columns:
            return False
        some = known_parts(self.cells.text(series.dropna().drop_duplicates().head(200)).dropna())
        whole = sum(date_fields(x) is not None for x in some)
        partial = some.str.fullmatch(PARTIAL)
        if whole or self.cells.options.partial_dates and some[partial].str.contains("-").any():
            whole += partial.sum()
        return bool(len(some)) and whole >= len(some) / 2

    def read(self, column: str) -> Times:
        cells, series = self.cells, self.cells.sheet.columns[column]
        if isinstance(series.dtype, pd.CategoricalDtype):
            self.time_columns.add(column)
        if pd.api.types.is_timedelta64_dtype(series):
            return Times(series.dt.total_seconds().to_numpy() / DAY, are_dates=False)
        if pd.api.types.is_datetime64_any_dtype(series):
            if cells.options.missing:  # a code such as 1900-01-01
                days = series.dt.strftime("%Y-%m-%d")
                series = series.mask(days.isin(cells.options.missing) | ~cells.recorded(column))
            clock = _seconds(series.dt.tz_localize(None))
            if series.dt.tz:
                ahead = clock - _seconds(series.dt.tz_convert(None))
                clock, offsets = in_zone(clock, ahead, cells.options.zone)
                return Times(clock, are_dates=True, offsets=offsets)
            lacks_zone, offsets = column in cells.sheet.unzoned, cells.sheet.offsets.get(column)
            return Times(clock, are_dates=True, lacks_zone=lacks_zone, offsets=offsets)
        if self._is_written(column) or self._all_partial(series):
            codes, found = cells.factorized(series)
            text = known_parts(pd.Series(found).str.removesuffix(".0"))
            seconds = self._parsed(column, text, codes)
            offsets = None
            if not text.str.fullmatch(_ISO).all():
                seconds, offsets = in_zone(seconds, written_offsets(text), cells.options.zone)
            as_day = np.append(~text.str.contains(r"\d:\d\d").to_numpy(bool), False)[codes]
            seconds = np.append(seconds, np.nan)[codes]
            return Times(seconds, are_dates=True, offsets=offsets, written_as_day=as_day)
        values = cells.numbers(column, cells.everywhere)
        if np.nanmax(values, initial=0) > 1e7 and _are_packed(pd.unique(values[values == values])):
            packed = _unpacked(values)
            bad = np.flatnonzero(np.isnan(packed) & ~np.isnan(values))
            cells.reject(column, bad, lambda cell: say.not_a_date(cell, among_numbers=True))
            return Times(packed, are_dates=True)
        if self._are_serial(column, values):
            zero = np.datetime64(str(cells.options.day_zero), "s").astype(float)
            return Times((zero + values * DAY).round(), are_dates=True)
        return Times(values, are_dates=False, unit=cells.sheet.units.get(column))

    def _all_partial(self, series: pd.Series) -> bool:
        """Whether times are all months or, if partial dates are expected, years."""
        some = known_parts(self.cells.text(series.head(1000).dropna().map(as_label)).dropna())
        is_expected = self.cells.options.partial_dates or some.str.contains("-").any()
        return bool(len(some) and is_expected and some.str.fullmatch(PARTIAL).all())

    def _parsed(self, column: str, found: pd.Series, codes: Array) -> Array:
        partial = np.append(found.str.fullmatch(PARTIAL).to_numpy(), False)[codes]
        if partial.any() and (how := self.cells.options.partial_dates):
            found = found.map(lambda x: completed(x, how))
            sheet = self.cells.sheet
            sheet.notes.append(
                say.partial_dates_completed(sheet.source, column, partial.sum(), how)
            )
        elif partial.any():
            self.cells.reject(column, np.flatnonzero(partial), say.partial_date)
        lacks_century = ~found.str.contains(r"\d{4}").to_numpy(bool)
        if self.cells.options.dates == "ymd":
            found = found.map(with_century)
        elif not self.cells.options.dates and may_start_with_year(found):
            self.cells.complain(column, np.flatnonzero(codes >= 0)[:1], say.year_first_or_last)
            self._day_first = True  # asked once
        iso = found.str.fullmatch(_ISO).to_numpy()
        seconds = _seconds(pd.to_datetime(found.where(iso), format="ISO8601", errors="coerce"))
        if not iso.all():
            rows = [date_fields(x) or (np.nan,) * 5 for x in found[~iso]]
            year, month, day, open_, clock = np.array(rows, float).T
            if ((open_ == 1) & (month != day)).any() and self._is_day_first(column, codes):
                month, day = np.where(open_ == 1, (day, month), (month, day))
            seconds[~iso] = seconds_of(year, month, day) + clock
        bad = np.flatnonzero(np.append(np.isnan(seconds), False)[codes] & ~partial)
        self.cells.reject(column, bad, say.not_a_date)
        is_ahead = lacks_century & (seconds > time.time() + DAY)
        self._question_century(column, np.flatnonzero(np.append(is_ahead, False)[codes]))
        return seconds

    def _question_century(self, column: str, rows: Array) -> None:
        """These rows' two-digit years come out after today. A planned date may, but no birth."""
        sheet = self.cells.sheet
        if re.fullmatch(_BIRTH_NAME, column):
            self.cells.reject(column, rows, say.birth_after_today, keep="")
        elif len(rows):
            example = str(sheet.columns[column].iloc[rows[0]])
            sheet.notes.append(say.century_in_doubt(sheet.source, column, len(rows), example))

    def _is_day_first(self, column: str, codes: Array) -> bool:
        if self._day_first is None:
            self.order_found = self.order_shown()
            self._day_first = self.order_found != "mdy"
            if not self.order_found:
                self.cells.complain(column, np.flatnonzero(codes >= 0)[:1], say.day_or_month_first)
        return self._day_first

    def order_shown(self) -> Literal["dmy", "mdy"] | None:
        """By the dates that can be read in only one way."""
        found = [x for name in self.cells.sheet.columns for x in self._pairs(name)]
        pairs = np.reshape(found, (-1, 2))
        first, second = ((pairs > 12) & (pairs[:, ::-1] <= 12)).sum(axis=0)
        return None if first == second else "dmy" if first > second else "mdy"

    def _pairs(self, column: str) -> list[tuple[int, int]]:
        if not self._is_written(column):
            return []
        text = self.cells.text(self.cells.sheet.columns[column].drop_duplicates()).dropna()
        found = map(date_fields, text[~text.str.fullmatch(_ISO)])
        return [(x[1], x[2]) for x in found if x and x[3]]


def _unpacked(values: Array) -> Array:
    """Numbers such as 20240131, in seconds."""
    values = np.where((values >= 18_000_101) & (values <= 99_991_231), values, 0)
    return seconds_of(values // 10_000, values // 100 % 100, values % 100)


def _are_packed(distinct: Array) -> bool:
    """Whether all of them are such dates, or else several and most."""
    count = (~np.isnan(_unpacked(distinct)) & (distinct < 2.1e7)).sum()
    return bool(count and (count == len(distinct) or count >= max(_SEVERAL, len(distinct) / 2)))


def _seconds(dates: pd.Series) -> Array:
    whole = dates.to_numpy().astype("datetime64[s]")
    return np.where(np.isnat(whole), np.nan, whole.astype(float))
