"""Excel workbooks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from odtr.analysis.model import FileOptions
from odtr.data.readers.choice import choose_table
from odtr.data.sheet import HEADER_SEARCH_ROWS, Sheet, find_header, locate


def read(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    book = pd.read_excel(path, sheet_name=None, header=None, dtype=object, keep_default_na=False)
    grids = {str(name): grid.fillna("").map(str) for name, grid in book.items() if grid.size}
    starts = {
        name: find_header(grid.head(HEADER_SEARCH_ROWS).to_numpy().tolist(), wanted)[1]
        for name, grid in grids.items()
    }
    headers = {name: list(grids[name].iloc[start]) for name, start in starts.items()}
    chosen = choose_table(headers, wanted, options.table, path)
    body = grids[chosen].iloc[starts[chosen] + 1 :]
    body = body[body.map(str.strip).ne("").any(axis=1)]
    columns = {
        name: body.iloc[:, k].reset_index(drop=True).astype("str")
        for name, k in locate(headers[chosen], wanted, str(path)).items()
    }
    return Sheet(str(path), headers[chosen], columns, np.array(body.index) + 1)
