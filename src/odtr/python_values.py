"""The values that Python gives an analysis, as its file would give them."""

from collections.abc import Iterator, KeysView, Mapping, ValuesView
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from odtr.errors import InputError
from odtr.intake import is_frame
from odtr.messages import python as say


def plain(value: Any) -> Any:
    """A copy with Python's other containers and numbers as a file would give them."""
    if isinstance(value, np.timedelta64):  # its `tolist` may drop the unit
        return str(value)
    if isinstance(value, date | np.datetime64):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    if isinstance(value, np.ndarray | np.generic | pd.Index | pd.Series | ExtensionArray):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):  # whose order differs from one process to the next
        return sorted(map(plain, value), key=str)
    if isinstance(value, list | tuple | range | KeysView | ValuesView):
        return [plain(item) for item in value]
    if isinstance(value, Iterator):
        if not (items := list(value)):
            raise InputError(say.exhausted_iterator(type(value).__name__))
        return plain(items)
    return str(value) if isinstance(value, Path) else value


def same(one: Any, other: Any) -> bool:
    if is_frame(one) or is_frame(other):
        return type(one) is type(other) and bool(one.equals(other))
    if hasattr(one, "get_params") and type(one) is type(other) and not isinstance(one, type):
        return same(plain(one.get_params(deep=False)), plain(other.get_params(deep=False)))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same(x, other[key]) for key, x in one.items())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other)
