"""A step's output as a Parquet file: its arrays are the columns, and the rest is in the footer."""

import json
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


def write_output(path: Path, output: object, readers: Readers = OWNER) -> None:
    """All the arrays of one output have the same number of rows."""
    columns: list[Array] = []

    def keep(array: Array) -> int | list[int]:
        start = len(columns)
        columns.extend([array] if array.ndim == 1 else array.T)
        return start if array.ndim == 1 else list(range(start, len(columns)))

    footer = json.dumps(encode(output, keep))
    content = pa.table({str(k): column for k, column in enumerate(columns or [pa.nulls(0)])})
    with (
        atomic(path, readers) as scratch,
        pq.ParquetWriter(scratch, content.schema, use_dictionary=False) as file,
    ):
        file.write_table(content)
        file.add_key_value_metadata({"odtr": footer})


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
    def _footer(self) -> pq.FileMetaData:
        return pq.read_metadata(self._path)

    @cached_property
    def plain(self) -> Any:
        return json.loads(self._footer.metadata[b"odtr"])

    def array(self, columns: int | list[int]) -> Array:
        if isinstance(columns, list):
            return np.column_stack([self.array(k) for k in columns])
        if columns in self._small:
            return self._small[columns]
        file = self._open or pq.ParquetFile(self._path, metadata=self._footer)
        array = file.reader.read_column(columns).to_numpy()
        if self._stays_open:
            self._open = file
        else:
            file.close()
        if len(array) * self._footer.num_columns < _SMALL:
            self._small[columns] = array
        return array
