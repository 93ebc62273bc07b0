"""Read a column of times: numbers, or dates in any of the usual spellings."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.cells import Cells

DAY = 86_400.0  # seconds
# How the months' names begin, in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = (
    "jan|ene|gen", "fe[bv]", "ma[ar]|mrz|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "de[czs]|dic",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:[ t:]|, )(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|utc|[-+]\d\d(?::?\d\d)?)?$"
)
_FILLERS = {"de", "of", "st", "nd", "rd", "th", "er"}
_ISO = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
_Fields = tuple[int, int, int, bool, float]  # year, month, day, whether those may swap, seconds


@dataclass(frozen=True)
class Times:
    values: Array  # NaN where missing; dates are in seconds
    are_dates: bool

    @property
    def has_clock(self) -> bool:
        return self.are_dates and bool((self.values % DAY > 0).any())


class TimeReader:
    """The order of day and month is settled once for all of a sheet's columns."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self._day_first = cells, cells.options.dates and cells.options.dates == "dmy"

    def holds_dates(self, column: str) -> bool:
        series = self.cells.sheet.columns[column]
        if pd.api.types.is_datetime64_any_dtype(series):
            return True
        if pd.api.types.is_numeric_dtype(series) or isinstance(series.dtype, pd.CategoricalDtype):
            return False
        some = self.cells.text(series.dropna().drop_duplicates().head(200)).dropna()
        return bool(len(some)) and sum(_fields(x) is not None for x in some) >= len(some) / 2

    def read(self, column: str) -> Times:
        cells, series = self.cells, self.cells.sheet.columns[column]
        if pd.api.types.is_timedelta64_dtype(series):
            return Times(series.dt.total_seconds().to_numpy() / DAY, False)
        if pd.api.types.is_datetime64_any_dtype(series):
            return Times(_seconds(series.dt.tz_localize(None)), True)
        if self.holds_dates(column):
            codes, found = cells.factorized(series)
            seconds = self._parsed(column, pd.Series(found), codes)
            return Times(np.append(seconds, np.nan)[codes], True)
        values = cells.numbers(column, cells.everywhere)
        if 19_000_101 <= np.nanmin(values, initial=np.inf) <= np.nanmax(values, initial=0) < 2.1e7:
            packed = _dates(values // 10_000, values // 100 % 100, values % 100)
            if np.array_equal(np.isnan(packed), np.isnan(values)):
                return Times(packed, True)
        return Times(values, False)

    def _parsed(self, column: str, found: pd.Series, codes: Array) -> Array:
        iso = found.str.fullmatch(_ISO).to_numpy()
        seconds = _seconds(pd.to_datetime(found.where(iso), format="ISO8601", errors="coerce"))
        if not iso.all():
            rows = [_fields(x) or (np.nan,) * 5 for x in found[~iso]]
            year, month, day, open_, clock = np.array(rows, float).T
            if ((open_ == 1) & (month != day)).any() and self._is_day_first(column, codes):
                month, day = np.where(open_ == 1, (day, month), (month, day))
            seconds[~iso] = _dates(year, month, day) + clock
        remedy = "Write it like the others, or as 2024-01-31."
        bad = np.flatnonzero(np.append(np.isnan(seconds), False)[codes])
        self.cells.complain(column, bad, "{cell} is not a date", remedy)
        return seconds

    def _is_day_first(self, column: str, codes: Array) -> bool:
        if self._day_first is None:
            pairs = np.array([x for name in self.cells.sheet.columns for x in self._pairs(name)])
            first, second = ((pairs > 12) & (pairs[:, ::-1] <= 12)).sum(axis=0)
            self._day_first = bool(first >= second)
            if first == second:
                remedy = "Say which, with `file: {dates: dmy}` or `file: {dates: mdy}`."
                problem = "in dates such as {cell}, day and month cannot be told apart"
                self.cells.complain(column, np.flatnonzero(codes >= 0)[:1], problem, remedy)
        return self._day_first

    def _pairs(self, column: str) -> list[tuple[int, int]]:
        if not self.holds_dates(column):
            return []
        text = self.cells.text(self.cells.sheet.columns[column].drop_duplicates()).dropna()
        found = map(_fields, text[~text.str.fullmatch(_ISO)])
        return [(x[1], x[2]) for x in found if x and x[3]]


def _fields(text: str) -> _Fields | None:
    text = unicodedata.normalize("NFKD", text.casefold()).strip("'\"= ")
    text, seconds = "".join(x for x in text if not unicodedata.combining(x)), 0.0
    if clock := _CLOCK.search(text):
        text, hour = text[: clock.start()], int(clock[1])
        hour = hour % 12 + 12 * (clock[4] == "pm") if clock[4] else hour
        seconds = 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)  # as the wall clock read
    parts = [x for x in re.findall(r"[0-9]+|[a-z]+", text) if x not in _FILLERS]
    parts = parts[1:] if len(parts) == 4 and parts[0].isalpha() else parts  # a weekday
    numbers = [x for x in parts if x.isdecimal()]
    if (
        len(parts) != 3
        or len(numbers) < 2
        or re.fullmatch(r"[-+]?[\d.,]*\d{3}[.,]\d+", text)
        and "," in text
    ):
        return None
    numbers = numbers if len(numbers[0]) == 4 else [numbers[-1], *numbers[:-1]]
    if len(numbers[0]) not in (2, 4) or max(map(len, numbers[1:])) > 2:
        return None
    year, *rest = map(int, numbers)
    year += 0 if len(numbers[0]) == 4 else 2000 if year < 50 else 1900
    if len(rest) == 2:
        return year, rest[0], rest[1], len(parts[0]) != 4, seconds
    word = next(filter(str.isalpha, parts))
    month = next((k for k, start in enumerate(_MONTHS, 1) if re.match(start, word)), None)
    return (year, month, rest[0], False, seconds) if month else None


def _dates(year: Array, month: Array, day: Array) -> Array:
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    start, after = (x.astype("datetime64[D]").astype(float) for x in (months, months + 1))
    return np.where(valid & (start + day <= after), (start + day - 1) * DAY, np.nan)


def _seconds(dates: pd.Series) -> Array:
    whole = dates.to_numpy().astype("datetime64[s]")
    return np.where(np.isnat(whole), np.nan, whole.astype(float))
