"""A user's table as it was read: the wanted columns, untyped, with the row each cell came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.column_types import with_plain_type
from odtr.errors import InputError
from odtr.messages import layouts as say
from odtr.messages.message import Message
from odtr.spec import limits
from odtr.spec.labels import tidy

HEADER_SEARCH_ROWS = 50


@dataclass
class Sheet:
    source: str
    header: list[str]  # every column of the file, wanted or not
    columns: dict[str, pd.Series]
    rows: Array  # the number by which a user would find each row
    codes: dict[str, pd.Series] = field(default_factory=dict)  # the numbers behind value labels
    notes: list[Message] = field(default_factory=list)
    # By column, each labelled code that is in use, its label and its number of rows.
    partly_labelled: dict[str, list[tuple[str, str, int]]] = field(default_factory=dict)
    places: Array | None = None  # of the rows among all, if these are some
    units: dict[str, str] = field(default_factory=dict)  # of the times whose file gives one
    unzoned: set[str] = field(default_factory=set)  # date-times in UTC, made in an unknown zone
    offsets: dict[str, pd.Series] = field(default_factory=dict)  # from UTC, of derived date-times
    name_columns: set[str] = field(default_factory=set)  # in which Na is sodium, and not missing
    # By column and row number, the visits' names that their times have replaced.
    visit_names: dict[str, pd.Series] = field(default_factory=dict)
    # Of a large table that `sieve.py` has thinned: for how many of the file's rows each one stands,
    # and by column the ids in the rows that were let go.
    stands_for: Array | None = None
    more_ids: dict[str, pd.Series] = field(default_factory=dict)

    @property
    def weights(self) -> Array:
        """For how many of the file's rows each one stands."""
        if self.stands_for is None:
            return np.broadcast_to(np.int64(1), len(self.rows))
        return self.stands_for

    def count(self, rows: Array | slice = slice(None)) -> int:
        """How many of the file's rows these are: a mask, or positions."""
        return int(self.weights[rows].sum())

    def selected(self, rows: Array) -> "Sheet":
        """`rows` is a mask, or positions."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        places = rows if self.places is None else self.places[rows]
        return replace(self.sliced(rows), places=places, more_ids={})

    def sliced(self, rows: Array | slice) -> "Sheet":
        columns, codes = (
            {name: x.iloc[rows].reset_index(drop=True) for name, x in part.items()}
            for part in (self.columns, self.codes)
        )
        counts = None if self.stands_for is None else self.stands_for[rows]
        return replace(self, columns=columns, codes=codes, rows=self.rows[rows], stands_for=counts)

    def put(self, name: str, values: Array, levels: list[str] | None) -> None:
        """Add a column of numbers, or of indices into levels."""
        self.columns[name] = typed_series(values, levels)
        self.codes.pop(name, None)


def typed_series(values: Array, levels: list[str] | None) -> pd.Series:
    if levels is None:
        return pd.Series(values, copy=False)
    codes = np.nan_to_num(values, nan=-1).astype(np.int32, copy=False)
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype="str")))


def stacked(sheets: list[Sheet]) -> Sheet:
    """Successive rows of one table. The last sheet has the notes of all."""
    last = replace(sheets[-1], notes=list(sheets[-1].notes))
    sheets = [x for x in sheets if len(x.rows)] or sheets[-1:]

    def joined(parts: list[dict[str, pd.Series]]) -> dict[str, pd.Series]:
        if len(parts) == 1:
            return dict(parts[0])
        return {x: pd.concat([part[x] for part in parts], ignore_index=True) for x in parts[0]}

    places = [x.places for x in sheets if x.places is not None]
    is_thinned = any(x.stands_for is not None for x in sheets)
    return replace(
        last,
        columns=joined([x.columns for x in sheets]),
        codes=joined([x.codes for x in sheets]),
        rows=np.concatenate([x.rows for x in sheets]),
        places=np.concatenate(places) if places else None,
        stands_for=np.concatenate([x.weights for x in sheets]) if is_thinned else None,
    )


def from_frame(frame: pd.DataFrame, source: str, wanted: Sequence[str] | None) -> Sheet:
    """Every row of a table that odtr made itself. A user's goes through `source.open_frame`."""
    header = [str(name) for name in frame.columns]
    columns = {
        name: with_plain_type(frame.iloc[:, k].reset_index(drop=True))
        for name, k in locate(header, wanted, source).items()
    }
    return Sheet(source, header, columns, np.arange(1, len(frame) + 1))


def check_rows(count: int, source: str) -> None:
    if count > limits.ROWS:
        raise InputError(say.too_many_rows(source, limits.ROWS))


def plain(name: str) -> str:
    return tidy(name).casefold()


def locate(header: Sequence[str], wanted: Sequence[str] | None, source: str) -> dict[str, int]:
    """Where each wanted column is. Spaces and case count only to tell two columns apart."""
    names = [tidy(name) for name in header]
    places: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        places.setdefault(plain(name), []).append(k)
    exact = set(names) & set(wanted or ())
    found = {}
    for name in filter(None, names) if wanted is None else wanted:
        alike = places.get(plain(name), [])
        matches = [k for k in alike if names[k] == name] or [
            k for k in alike if names[k] not in exact
        ]
        if len(matches) > 1:
            raise InputError(say.repeated_header(source, matches[0] + 1, matches[1] + 1, name))
        if matches:
            found[name] = matches[0]
    return found


def find_header(rows: Iterable[Sequence[str]], wanted: Sequence[str] | None) -> tuple[float, int]:
    """A score, and the index of the row that looks most like the header: titles may precede it."""
    keys = {plain(name) for name in wanted or ()}
    cells = [[plain(cell) for cell in row if cell.strip()] for row in rows]
    matches = [len(keys.intersection(row)) for row in cells]
    if any(matches):
        return 1000 + max(matches), matches.index(max(matches))
    widths = [len(row) for row in cells]
    usual = float(np.median([width for width in widths if width] or [0]))
    return min(usual, 999), next((k for k, w in enumerate(widths) if w and w >= 0.6 * usual), 0)
