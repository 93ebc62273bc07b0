"""A step's output as a Parquet file: its arrays are the columns, and the rest is in the footer."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from odtr.access import OWNER, Readers
from odtr.arrays import Array
from odtr.files import atomic
from odtr.storage.codec import PART, Decoder, encode

T = TypeVar("T")
_SMALL = 100_000  # cells of a table whose columns are kept once read; a larger one's are reread


class DamagedFile(Exception):
    """It does not hold what was written to it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path


def write_output(path: Path, output: object, readers: Readers = OWNER, stamp: str = "") -> None:
    """`stamp` is for whoever would use it under other settings: a digest of what else made it."""
    columns: list[pa.Array] = []

    def keep(array: Array) -> int | list[int]:
        start = len(columns)
        columns.extend(map(pa.array, [array] if array.ndim == 1 else array.T))
        return start if array.ndim == 1 else list(range(start, len(columns)))

    plain = encode(output, keep)
    lengths = [len(column) for column in columns]
    footer = {"odtr": json.dumps(plain), "lengths": json.dumps(lengths), "stamp": stamp}
    rows = max(lengths, default=0)
    content = pa.table({str(k): _padded(x, rows) for k, x in enumerate(columns or [pa.nulls(0)])})
    options = {"use_dictionary": False, "write_statistics": False, "write_page_checksum": True}
    with (
        atomic(path, readers) as scratch,
        pq.ParquetWriter(scratch, content.schema, **options) as file,
    ):
        file.write_table(content)
        file.add_key_value_metadata(footer)


def _padded(column: pa.Array, rows: int) -> pa.ChunkedArray:
    """A table's columns must all be as long. Empty cells take no room on disk."""
    parts = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    if len(column) < rows:
        parts.append(pa.nulls(rows - len(column), column.type))
    return pa.chunked_array(parts, column.type)


class StoredOutput(Generic[T]):
    """A source that reads what `write_output` wrote, or a `codec.Part` of it, when it is first
    asked for."""

    def __init__(self, name: str, file: "Path | OutputFile", kind: type[T]) -> None:
        self.name, self._kind = name, kind
        self._file = file if isinstance(file, OutputFile) else OutputFile(file)

    def get(self) -> T:
        return self._output

    @cached_property
    def _output(self) -> T:
        plain = self._file.plain
        for key in self.name.split(PART)[1:]:
            plain = plain[int(key) if isinstance(plain, list) else key]
        return Decoder(self._file.array).decode(self._kind, plain)


class OutputFile:
    """Opening a file of many columns takes longer than reading one of them, so it may stay open."""

    def __init__(self, path: Path, *, stays_open: bool = False) -> None:
        self._path = path
        self._stays_open = stays_open
        self._small = dict[int, Array]()
        self._open: pq.ParquetFile | None = None

    @cached_property
    def plain(self) -> Any:
        with self._reading():
            return json.loads(self._footer.metadata[b"odtr"])

    @property
    def stamp(self) -> str:
        with self._reading():
            return self._footer.metadata[b"stamp"].decode()

    def array(self, columns: int | list[int]) -> Array:
        if isinstance(columns, list):
            return np.column_stack([self.array(k) for k in columns])
        if columns in self._small:
            return self._small[columns]
        with self._reading():
            file = self._open or pq.ParquetFile(
                self._path, metadata=self._footer, page_checksum_verification=True
            )
            array = file.reader.read_column(columns)[: self._lengths[columns]].to_numpy()
        if self._stays_open:
            self._open = file
        else:
            file.close()
        if self._footer.num_rows * self._footer.num_columns < _SMALL:
            self._small[columns] = array
        return array

    @cached_property
    def _footer(self) -> pq.FileMetaData:
        return pq.read_metadata(self._path)

    @cached_property
    def _lengths(self) -> list[int]:
        return json.loads(self._footer.metadata[b"lengths"])

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, LookupError, TypeError) as error:
            if getattr(error, "errno", None):  # the system's own, such as a lack of permission
                raise
            raise DamagedFile(self._path) from error
