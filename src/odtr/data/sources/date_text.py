"""The ways in which people and programs write a date."""

import re
import time
import unicodedata

import numpy as np
import pandas as pd

from odtr.arrays import Array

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
PARTIAL = r"(?:18|19|20|21)\d\d(?:-(?:0[1-9]|1[0-2]))?"
_SHORT = r"^(\d\d)([-/. ])(\d\d?|[^\W\d]+)[-/. ](\d\d)(?![\d:])"  # the year may be at either end
_Fields = tuple[int, int, int, bool, float]  # year, month, day, whether those may swap, seconds


def completed(text: str, how: str) -> str:
    """A year or a month as its first, middle or last day."""
    if not re.fullmatch(PARTIAL, text):
        return text
    if len(text) != 7:
        return text[:4] + {"first": "-01-01", "middle": "-07-01", "last": "-12-31"}[how]
    day = {"first": 1, "middle": 15, "last": pd.Period(text).days_in_month}[how]
    return f"{text}-{day:02}"


def known_parts(text: pd.Series) -> pd.Series:
    """CDISC's SDTM leaves out the end of a date-time, or puts a dash for each part that is not
    known, as in 2020-03-05T14, 2020-03-05T-:15 and 2020-03--T14:30. What follows an unknown part
    is dropped, and a known hour takes the minute 00."""
    if not text.str.match(r"\d{4}-.*(?:-T|T-|:-|T\d\d$)|\d{4}---").any():
        return text
    for pattern, known in (
        (r"^(\d{4})---(?:-|\d\d)(?:T.*)?$", r"\1"),
        (r"^(\d{4}-\d\d)--(?:T.*)?$", r"\1"),
        (r"^(\d{4}-\d\d-\d\d)T-(?::.*)?$", r"\1"),
        (r"^(\d{4}-\d\d-\d\dT\d\d)(?::-(?::.*)?)?$", r"\1:00"),
    ):
        text = text.str.replace(pattern, known, regex=True)
    return text


def with_century(text: str) -> str:
    return ("20" if text[:2] < "50" else "19") + text if re.match(_SHORT, text) else text


def may_start_with_year(found: pd.Series) -> bool:
    """24-01-31 may. So may 24/01/31, if its last part varies more than its first, as days do."""
    parts = found.str.extract(_SHORT).dropna()
    if not len(parts):
        return False
    fields = [date_fields(with_century(x)) or (np.nan,) * 5 for x in found[parts.index]]
    year, month, day, *_ = np.array(fields, float).T
    seconds = seconds_of(year, month, day)
    if np.isnan(seconds).mean() > 0.02:  # more than slips of the pen
        return False
    is_dashed = ((parts[1] == "-") & parts[2].str.isdecimal()).any()
    is_past = np.nanmax(seconds) < time.time() + 366 * DAY
    return bool(parts[3].nunique() > parts[0].nunique() or is_dashed and is_past)


def date_fields(text: str) -> _Fields | None:
    text = unicodedata.normalize("NFKD", text.casefold()).strip("'\"= ")
    text = "".join(x for x in text if not unicodedata.combining(x))
    seconds = 0.0
    if clock := _CLOCK.search(text):
        text = text[: clock.start()]
        hour = int(clock[1])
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


def seconds_of(year: Array, month: Array, day: Array) -> Array:
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    start, after = (x.astype("datetime64[D]").astype(float) for x in (months, months + 1))
    return np.where(valid & (start + day <= after), (start + day - 1) * DAY, np.nan)
