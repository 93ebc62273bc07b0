"""What one step hands to the next: named arrays and a JSON header, stored as Parquet."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from odtr.arrays import Array, Json
from odtr.files import atomic


@dataclass(frozen=True)
class Table:
    columns: Mapping[str, Array]
    meta: Json = field(default_factory=dict)


def write_table(path: Path, table: Table) -> None:
    content = pa.table(dict(table.columns) or {"empty": pa.nulls(0)})
    with (
        atomic(path) as scratch,
        pq.ParquetWriter(scratch, content.schema, use_dictionary=False) as file,
    ):
        file.write_table(content)
        file.add_key_value_metadata({"odtr": json.dumps(table.meta)})


def read_table(path: Path) -> Table:
    """Open a table. A column is read when it is asked for, so a job holds only what it uses."""
    footer = pq.read_metadata(path)
    return Table(_Columns(path, footer), json.loads(footer.metadata[b"odtr"]))


class _Columns(Mapping[str, Array]):
    def __init__(self, path: Path, footer: pq.FileMetaData) -> None:
        self._path, self._footer = path, footer
        self._index = {name: k for k, name in enumerate(footer.schema.names)}

    def __getitem__(self, name: str) -> Array:
        with pq.ParquetFile(self._path, metadata=self._footer) as file:
            # By position: a name would be split at its dots.
            return file.reader.read_column(self._index[name]).to_numpy()

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)
