"""Date-times that say how far they are from UTC."""

import re

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.date_text import DAY

_HOUR = 3_600  # seconds
_OFFSET = r":\d\d(?:\.\d+)? ?(?:[ap]m)? ?(?:(z|utc)|([-+])(\d\d):?(\d\d)?)['\" ]*$"
_FEW_DAYS = 0.1  # a share; on the days that the clocks change, one zone has two offsets


def written_offsets(text: pd.Series) -> Array:
    """The seconds by which each is ahead of UTC, or NaN if it does not say."""
    parts = text.str.extract(_OFFSET, flags=re.IGNORECASE)
    size = _HOUR * parts[2].astype(float) + 60 * parts[3].astype(float).fillna(0)
    return np.where(parts[0].notna(), 0.0, np.where(parts[1] == "-", -size, size))


def in_zone(clock: Array, offsets: Array, zone: str | None) -> tuple[Array, pd.Series | None]:
    """Wall-clock times as they read in `zone`, and their offsets by day. Midnights alone are
    dates, which no zone moves."""
    known = ~np.isnan(clock + offsets)
    if not (clock[known] % DAY).any():
        return clock, None
    utc = (clock - offsets)[known]
    offsets = offsets[known]
    if zone:
        moments = pd.DatetimeIndex(utc.astype(np.int64).astype("datetime64[s]"), tz="UTC")
        local = moments.tz_convert(zone).tz_localize(None)
        offsets = (local - moments.tz_localize(None)).total_seconds().to_numpy()
        clock = clock.copy()
        clock[known] = utc + offsets
    return clock, pd.Series(offsets).groupby(utc // DAY).first()


def differ(one: pd.Series, other: pd.Series) -> bool:
    """Whether two columns, by their offsets on each day, are in different zones."""
    if any((x == 0).all() and (y != 0).all() for x, y in ((one, other), (other, one))):
        return True
    if max(np.ptp(one.to_numpy()), np.ptp(other.to_numpy())) > _HOUR:  # each site's local time
        return False
    if len(gaps := (one - other).dropna()):
        return bool((gaps != 0).mean() > _FEW_DAYS)
    return bool(max(one.min() - other.max(), other.min() - one.max()) > _HOUR)
