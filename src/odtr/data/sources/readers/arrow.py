"""Parquet files and folders, and Feather files."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds

from odtr.arrays import Json
from odtr.data.sources.sheet import Sheet, check_rows, from_arrow, locate
from odtr.spec.model import FileOptions


def read(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    kind = "feather" if path.suffix.lower() in (".feather", ".arrow") else "parquet"
    dataset = ds.dataset(path, format=kind, partitioning="hive")
    count = dataset.count_rows()
    check_rows(count, str(path))
    of_pandas = _pandas_metadata(dataset.schema)
    stored = dataset.schema.names
    indices = {
        name: rows
        for name, rows in _named_ranges(of_pandas).items()
        if name not in stored and len(rows) == count and path.is_file()
    }
    header = [*stored, *indices]
    names = [header[k] for k in locate(header, wanted, str(path)).values()]
    # As fields: a plain name would be split at its dots.
    table = dataset.to_table(columns={name: ds.field(name) for name in names if name in stored})
    for name in (name for name in names if name in indices):
        table = table.append_column(name, pa.array(indices[name]))
    sheet = from_arrow(table, str(path), wanted)
    sheet.header = header
    # Parquet keeps the categories of text alone. Numbered ones must not be read as amounts.
    categorical = _categorical_columns(of_pandas)
    for name, k in locate(table.column_names, wanted, str(path)).items():
        if table.column_names[k] in categorical:
            sheet.columns[name] = sheet.columns[name].astype("category")
    return sheet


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


def _categorical_columns(of_pandas: Json) -> set[str]:
    columns = of_pandas.get("columns", [])
    return {x.get("field_name") for x in columns if x.get("pandas_type") == "categorical"}
