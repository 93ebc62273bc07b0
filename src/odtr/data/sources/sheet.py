"""A user's table as it was read: the wanted columns, untyped, with the row each cell came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from odtr.arrays import Array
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

    def selected(self, rows: Array) -> "Sheet":
        """`rows` is a mask, or positions."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        columns, codes = (
            {name: x.iloc[rows].reset_index(drop=True) for name, x in part.items()}
            for part in (self.columns, self.codes)
        )
        places = rows if self.places is None else self.places[rows]
        return replace(self, columns=columns, codes=codes, rows=self.rows[rows], places=places)

    def put(self, name: str, values: Array, levels: list[str] | None) -> None:
        """Add a column of numbers, or of indices into levels."""
        self.columns[name] = typed_series(values, levels)
        self.codes.pop(name, None)


def typed_series(values: Array, levels: list[str] | None) -> pd.Series:
    if levels is None:
        return pd.Series(values, copy=False)
    codes = np.nan_to_num(values, nan=-1).astype(np.int32, copy=False)
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype="str")))


def from_frame(frame: pd.DataFrame, source: str, wanted: Sequence[str] | None) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    check_rows(len(frame), source)
    header = [str(name) for name in frame.columns]
    found = locate(header, wanted, source)
    columns = {name: frame.iloc[:, k].reset_index(drop=True) for name, k in found.items()}
    return Sheet(source, header, columns, np.arange(1, len(frame) + 1))


def from_arrow(table: pa.Table, source: str, wanted: Sequence[str] | None) -> Sheet:
    check_rows(table.num_rows, source)
    columns = {}
    for name, k in locate(table.column_names, wanted, source).items():
        column = table.column(k)
        if pa.types.is_dictionary(column.type):  # pandas takes neither unsigned codes nor views
            chunks = column.chunks
            column = pa.chunked_array(
                [
                    pa.DictionaryArray.from_arrays(
                        x.indices.cast("int32"), x.dictionary.to_pylist()
                    )
                    for x in chunks
                ]
            )
        columns[name] = column.to_pandas(integer_object_nulls=True, date_as_object=False)
    return Sheet(source, table.column_names, columns, np.arange(1, table.num_rows + 1))


def as_sheet(data: object, source: str, wanted: Sequence[str] | None) -> Sheet:
    """From a data frame of pandas, or of polars or any other library that speaks Arrow."""
    if isinstance(data, pd.DataFrame):
        return from_frame(data, source, wanted)
    if hasattr(data, "__arrow_c_stream__"):
        return from_arrow(pa.table(data), source, wanted)
    raise InputError(say.not_a_table())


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
