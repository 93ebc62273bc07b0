"""Parquet files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq

from odtr.analysis.model import FileOptions
from odtr.data.sheet import Sheet, check_rows, from_frame, locate


def read(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    with pq.ParquetFile(path) as file:
        check_rows(file.metadata.num_rows, str(path))
        header = file.schema_arrow.names
        names = [header[k] for k in locate(header, wanted, str(path)).values()]
        frame = file.read(names).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    return replace(from_frame(frame, str(path), wanted), header=header)
