"""Excel workbooks."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import xlrd

from odtr.data.sources.readers.choice import choose_table
from odtr.data.sources.sheet import HEADER_SEARCH_ROWS, Sheet, find_header, locate
from odtr.spec.model import FileOptions


def read(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    book = pd.read_excel(path, sheet_name=None, header=None, dtype=object, keep_default_na=False)
    grids = {str(name): _as_text(path, str(name), grid) for name, grid in book.items() if grid.size}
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


def _as_text(path: Path, name: str, grid: pd.DataFrame) -> pd.DataFrame:
    """pandas reads an empty cell as "" and an error as NaN. An error must say which it is."""
    text = grid.fillna("").map(str)
    errors = np.argwhere(grid.isna().to_numpy())
    if not len(errors):
        return text
    if path.suffix.lower() == ".xls":
        sheet = xlrd.open_workbook(path).sheet_by_name(name)
        found = [xlrd.error_text_from_code.get(sheet.cell_value(i, j), "") for i, j in errors]
    else:
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            book[name].reset_dimensions()
            rows = list(book[name].iter_rows(values_only=True))
        found = [rows[i][j] if j < len(rows[i]) else None for i, j in errors]
    for (i, j), error in zip(errors, found):
        text.iat[i, j] = str(error or "")
    return text
