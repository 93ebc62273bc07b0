"""Excel workbooks, a row at a time."""

import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
import xlrd

from odtr.data.sources.readers.choice import choose_table
from odtr.data.sources.readers.packed import check_swelling
from odtr.data.sources.sheet import HEADER_SEARCH_ROWS, Sheet, find_header, locate
from odtr.data.sources.source import CodeList, Source
from odtr.spec.model import FileOptions

_PIECE = 5_000  # rows
Rows = Callable[[], Iterator[Sequence[object]]]  # a worksheet's, from its first


def open_source(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Source:
    headers, starts = {}, {}
    with _worksheets(path) as book:
        for name, rows in book.items():
            head = [list(map(_text, row)) for row in islice(rows(), HEADER_SEARCH_ROWS)]
            if any(map(any, head)):
                starts[name] = find_header(head, wanted)[1]
                headers[name] = head[starts[name]]
    chosen = choose_table(headers, wanted, options.table, path)
    header, skipped = headers[chosen], starts[chosen] + 1
    found = locate(header, wanted, str(path))
    width = max(k for k, name in enumerate(header) if name.strip()) + 1

    def sheet(rows: list[tuple[int, Sequence[object]]]) -> Sheet:
        columns = {
            name: pd.Series([_text(x[k]) if k < len(x) else "" for _, x in rows], dtype="str")
            for name, k in found.items()
        }
        return Sheet(str(path), header, columns, np.array([number for number, _ in rows], int))

    def pieces(_: CodeList | None) -> Iterator[Sheet]:
        yield sheet([])
        with _worksheets(path) as book:
            body = enumerate(islice(book[chosen](), skipped, None), skipped + 1)
            # A stray cell to the right of the table does not make a row of it.
            filled = ((k, row) for k, row in body if any(_text(x).strip() for x in row[:width]))
            while rows := list(islice(filled, _PIECE)):
                yield sheet(rows)

    return Source(str(path), pieces)


@contextmanager
def _worksheets(path: Path) -> Iterator[dict[str, Rows]]:
    """The contents tell the format, since either is often saved with the other's ending."""
    if not zipfile.is_zipfile(path):
        with xlrd.open_workbook(path, ragged_rows=True) as old:
            yield {x.name: partial(_old_rows, x, old.datemode) for x in old.sheets()}
        return
    with zipfile.ZipFile(path) as archive:
        check_swelling(path, sum(entry.file_size for entry in archive.infolist()))
    with path.open("rb") as file:
        with warnings.catch_warnings():  # of styles and extensions, which are not read
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # or every row would be as wide as the widest
            yield {x.title: partial(x.iter_rows, values_only=True) for x in book.worksheets}


def _old_rows(sheet: Any, datemode: int) -> Iterator[list[object]]:
    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "")
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_958_466:  # the year 10000
            moment = xlrd.xldate_as_datetime(cell.value, datemode)
            return moment.time() if cell.value < 1 else moment
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return ([value(cell) for cell in row] for row in sheet.get_rows())


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
