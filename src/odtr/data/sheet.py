"""A user's table as it was read: the wanted columns, untyped, with the row each cell came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from odtr.analysis import limits
from odtr.analysis.labels import tidy
from odtr.arrays import Array
from odtr.errors import InputError, Remark

HEADER_SEARCH_ROWS = 50


@dataclass
class Sheet:
    source: str
    header: list[str]  # every column of the file, wanted or not
    columns: dict[str, pd.Series]
    rows: Array  # the number by which a user would find each row
    codes: dict[str, pd.Series] = field(default_factory=dict)  # the numbers behind value labels
    notes: list[Remark] = field(default_factory=list)
    partly_labelled: dict[str, str] = field(default_factory=dict)  # the labels in use, in words


@dataclass(frozen=True)
class StudyTable:
    """The table that a built-in study makes from its raw tables."""

    columns: Mapping[str, Array]
    flow: list[tuple[str, int]]  # the patients left after each step

    @classmethod
    def of(cls, frame: pd.DataFrame, flow: list[tuple[str, int]]) -> "StudyTable":
        columns = {
            str(name): x.to_numpy(object, na_value=None) if x.dtype == "str" else x.to_numpy()
            for name, x in frame.items()
        }
        return cls(columns, flow)

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self.columns))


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
        columns[name] = column.to_pandas(integer_object_nulls=True)
    return Sheet(source, table.column_names, columns, np.arange(1, table.num_rows + 1))


def as_sheet(data: object, source: str, wanted: Sequence[str] | None) -> Sheet:
    """From a data frame of pandas, or of polars or any other library that speaks Arrow."""
    if isinstance(data, pd.DataFrame):
        return from_frame(data, source, wanted)
    if hasattr(data, "__arrow_c_stream__"):
        return from_arrow(pa.table(data), source, wanted)
    raise InputError(
        "`data` must be a pandas DataFrame, a polars one or an Arrow table. Name a file under the "
        "analysis's `data` key."
    )


def check_rows(count: int, source: str) -> None:
    if count > limits.ROWS:
        raise InputError(f"{source}: more than {limits.ROWS:,} rows. Analyse a sample.")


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
            raise InputError(
                f"{source}: columns {matches[0] + 1} and {matches[1] + 1} are both headed "
                f"'{name}'. Rename or remove one."
            )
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
