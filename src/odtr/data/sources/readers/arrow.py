"""Parquet files and folders, and Feather files, through pyarrow's datasets."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from odtr.arrays import Json
from odtr.data.sources.column_types import as_series
from odtr.data.sources.sheet import Sheet, locate, plain
from odtr.data.sources.source import BATCH_ROWS, CodeList, Source, with_plain_types
from odtr.errors import InputError
from odtr.messages import files as say
from odtr.spec.model import FileOptions

# Spark's INT96 date-times overflow as nanoseconds, and 9999-12-31 would become 1816.
_PARQUET = ds.ParquetFileFormat(coerce_int96_timestamp_unit="us")
_CELLS = 2_000_000  # that are read at once
# The logs that say which of a table's files are current.
_LOGS = {"Delta Lake": "_delta_log", "Iceberg": "metadata/*.metadata.json*", "Hudi": ".hoodie"}


def open_source(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Source:
    if path.is_dir():
        _refuse_versioned(path)
    parts = _Parts(path, wanted)
    return Source(str(path), parts.pieces, parts.typed, parts.size)


def _refuse_versioned(path: Path) -> None:
    """The folder may be such a table, hold one, or be one of its partitions."""
    folders = [path.resolve()]
    while "=" in folders[-1].name or folders[-1].name == "data":
        folders.append(folders[-1].parent)
    for kind, log in _LOGS.items():
        if any(path.glob(f"*/{log}")) or any(any(x.glob(log)) for x in folders):
            raise InputError(say.versioned_table(str(path), kind))


def _dataset(path: Path) -> ds.FileSystemDataset:
    """A code in a folder's name, as in icd=0431, stays text if a number would lose its zeros."""
    kind = "feather" if path.suffix.lower() in (".feather", ".arrow") else _PARQUET
    dataset = ds.dataset(path, format=kind, partitioning="hive")
    codes = {x for file in dataset.files for x in re.findall(r"([^/=]+)=0\d+(?=/)", file)}
    if not (codes and path.is_dir()):
        return dataset
    codes -= set(next(dataset.get_fragments()).physical_schema.names)
    keys = [x.with_type(pa.string()) if x.name in codes else x for x in dataset.partitioning.schema]
    return ds.dataset(path, format=kind, partitioning=ds.HivePartitioning(pa.schema(keys)))


class _Parts:
    """The files of one table. They may differ in their columns' types and letter case."""

    def __init__(self, path: Path, wanted: Sequence[str] | None) -> None:
        self.source = str(path)
        dataset = _dataset(path)
        self.parts = list(dataset.get_fragments())
        self.sizes = [part.count_rows() for part in self.parts]
        self.size = sum(self.sizes)
        self.schemas = [_with_folders(part, dataset.schema) for part in self.parts]
        self.header = list(dataset.schema.names)
        for schema in self.schemas[1:]:
            known = set(map(plain, self.header))
            self.header += [x for x in schema.names if plain(x) not in known]

        of_pandas = _pandas_metadata(dataset.schema)
        ranges = {
            name: rows
            for name, rows in _named_ranges(of_pandas).items()
            if name not in self.header and len(rows) == self.size and path.is_file()
        }
        self.header += ranges
        found = {x: self.header[k] for x, k in locate(self.header, wanted, self.source).items()}
        self.ranges = {name: ranges[x] for name, x in found.items() if x in ranges}
        self.categorical = [name for name, x in found.items() if x in _categorical(of_pandas)]
        # For each part, the field of each wanted column that it has.
        stored = [name for name in found if name not in self.ranges]
        self.fields = [
            {name: schema.field(k) for name, k in locate(schema.names, stored, part.path).items()}
            for part, schema in zip(self.parts, self.schemas)
        ]
        self.types = {x: _common_type([y[x].type for y in self.fields if x in y]) for x in stored}
        self.notes = [
            say.column_in_some_parts(path.name, name, len(lacking), Path(lacking[0].path).name)
            for name in stored
            if (lacking := [x for x, own in zip(self.parts, self.fields) if name not in own])
        ]
        if path.is_dir() and len(tables := _different_tables(path, self.parts, self.schemas)) > 1:
            raise InputError(say.folder_of_tables(self.source, tables))

    def pieces(self, codes: CodeList | None) -> Iterator[Sheet]:
        yield self._sheet(pa.record_batch({}), 0)
        start, passed_over, example = 0, 0, None
        batch_size = min(BATCH_ROWS, _CELLS // (len(self.types) or 1))
        for part, schema, fields, size in zip(self.parts, self.schemas, self.fields, self.sizes):
            is_parquet = isinstance(part, ds.ParquetFileFragment)
            groups = (
                _row_groups(part, schema, fields, _has_codes(codes, fields), batch_size)
                if is_parquet
                else [(_feather_batches(part, schema, fields), size, True)]
            )
            for batches, count, may_match in groups:
                if may_match:
                    done = 0
                    for batch in batches:
                        yield self._sheet(batch, start + done)
                        done += batch.num_rows
                elif count:
                    example = example or self._sheet(next(batches).slice(0, 1), start)
                    passed_over += count
                start += count
        if example:
            yield replace(example, stands_for=np.array([passed_over]))

    def _sheet(self, batch: pa.RecordBatch | pa.Table, start: int) -> Sheet:
        count, columns = batch.num_rows, {}
        for name, kind in self.types.items():
            cells = batch.column(name) if name in batch.schema.names else pa.nulls(count, kind)
            columns[name] = as_series(_as_type(cells, kind))
        for name, rows in self.ranges.items():
            columns[name] = pd.Series(rows[start : start + count], dtype="int64")
        numbers = np.arange(start + 1, start + count + 1)
        return Sheet(self.source, self.header, columns, numbers, notes=list(self.notes))

    def typed(self, sheet: Sheet) -> Sheet:
        """Parquet keeps the categories of text alone. Numbered ones must not be read as amounts."""
        sheet = with_plain_types(sheet)
        for name, series in sheet.columns.items():
            if name in self.categorical and series.dtype.kind not in "mM":
                sheet.columns[name] = series.astype("category")
        return sheet


def _with_folders(part: ds.Fragment, whole: pa.Schema) -> pa.Schema:
    """A part's own columns, and those that its folders' names give, as in year=2020."""
    own = part.physical_schema
    keys = [x for x in ds.get_partition_keys(part.partition_expression) if x not in own.names]
    return pa.schema([*own, *map(whole.field, keys)])


def _different_tables(path: Path, parts: list[ds.Fragment], schemas: list[pa.Schema]) -> list[str]:
    """The entries of a folder, if they are tables of their own. A later part of one table may add
    columns, but does not replace them."""
    entries = {Path(x.path).relative_to(path).parts[0]: y for x, y in zip(parts, schemas)}
    headers = sorted((set(map(plain, x.names)) for x in entries.values()), key=len)
    are_parts = all("=" in x or x.startswith("part-") for x in entries)
    return [] if are_parts or all(x <= headers[-1] for x in headers) else list(entries)


def _common_type(kinds: list[pa.DataType]) -> pa.DataType:
    """Such as floats for whole numbers and floats. If there is none, the cells are read as text."""
    kinds = [x for x in dict.fromkeys(kinds) if x != pa.null()] or [pa.null()]
    if len(kinds) == 1:
        return kinds[0]
    kinds = [x.value_type if pa.types.is_dictionary(x) else x for x in kinds]
    try:
        schemas = [pa.schema({"column": kind}) for kind in kinds]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except (pa.ArrowTypeError, pa.ArrowInvalid):
        return pa.large_string()


def _as_type(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if cells.type == pa.float32() != kind:  # through the decimals that were written
        cells = cells.cast(pa.string())
    return pa.nulls(len(cells), kind) if cells.type == pa.null() else cells.cast(kind)


def _has_codes(codes: CodeList | None, fields: dict[str, pa.Field]) -> ds.Expression | None:
    field = fields.get(codes.column) if codes else None
    if not (codes and field is not None and pa.types.is_integer(field.type)):
        return None
    possible = np.iinfo(field.type.to_pandas_dtype())
    values = [x for x in codes.codes if possible.min <= x <= possible.max]
    return ds.field(field.name).isin(pa.array(values, field.type))


def _row_groups(
    part: ds.ParquetFileFragment,
    schema: pa.Schema,
    fields: dict[str, pa.Field],
    wanted: ds.Expression | None,
    batch_size: int,
) -> Iterator[tuple[Iterator[pa.RecordBatch], int, bool]]:
    """Each one's batches, its number of rows, and whether its statistics allow that any is
    `wanted`. A dataset's own scanner would unpack a whole group ahead of its use."""
    possible = part.row_groups if wanted is None else part.subset(wanted, schema).row_groups
    chosen = {group.id for group in possible}
    folders = ds.get_partition_keys(part.partition_expression)
    stored = list({x.name for x in fields.values()} & set(part.physical_schema.names))

    def batches(file: pq.ParquetFile, number: int) -> Iterator[pa.RecordBatch]:
        for batch in file.iter_batches(batch_size, [number], stored, use_threads=False):
            columns = {
                name: batch.column(x.name)
                if x.name in stored
                else pa.repeat(pa.scalar(folders[x.name], x.type), batch.num_rows)
                for name, x in fields.items()
            }
            yield pa.record_batch(columns) if columns else batch

    with pq.ParquetFile(
        part.path, coerce_int96_timestamp_unit="us", buffer_size=1 << 16, pre_buffer=False
    ) as file:
        for group in part.row_groups:
            yield batches(file, group.id), group.num_rows, group.id in chosen


def _feather_batches(
    part: ds.Fragment, schema: pa.Schema, fields: dict[str, pa.Field]
) -> Iterator[pa.RecordBatch]:
    # As fields: a plain name would be split at its dots.
    columns = {name: ds.field(field.name) for name, field in fields.items()}
    yield from part.to_batches(
        schema, columns, batch_size=BATCH_ROWS, batch_readahead=0, use_threads=False
    )


def _pandas_metadata(schema: pa.Schema) -> Json:
    try:
        return dict(schema.pandas_metadata or {})
    except ValueError:
        return {}


def _named_ranges(of_pandas: Json) -> dict[str, range]:
    """pandas stores an index of evenly spaced ids as a range, and not as a column."""
    return {
        index["name"]: range(index["start"], index["stop"], index["step"])
        for index in of_pandas.get("index_columns", [])
        if isinstance(index, dict) and isinstance(index.get("name"), str)
    }


def _categorical(of_pandas: Json) -> set[str]:
    columns = of_pandas.get("columns", [])
    return {x.get("field_name") for x in columns if x.get("pandas_type") == "categorical"}
