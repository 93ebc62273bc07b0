"""Delimited text: CSV and TSV, as editors and spreadsheets save them."""

import codecs
import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from odtr.analysis.model import FileOptions
from odtr.data.sheet import HEADER_SEARCH_ROWS, Sheet, check_rows, find_header, locate
from odtr.errors import InputError, note

_BLOCK = 20_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    declared = _marked_encoding(path) or options.encoding
    for encoding in [declared] if declared else ["utf-8", "cp1252"]:
        try:
            sheet = _read(path, wanted, options.delimiter, encoding)
        except (UnicodeError, LookupError):
            if not declared:
                _refuse_damaged_utf8(path)
            continue
        if encoding == "cp1252" and not declared:
            sheet.notes.append(
                note(
                    f"{path.name} is not UTF-8, and was read as Windows-1252. If its labels look "
                    "wrong, name its code page, as in `file: {encoding: cp1250}`."
                )
            )
        return sheet
    raise InputError(
        f"{path}: the text is not {declared or 'UTF-8 or Windows-1252'}. Save it as UTF-8, or "
        "name its encoding, as in `file: {encoding: cp932}`."
    )


def _refuse_damaged_utf8(path: Path) -> None:
    """Read as a code page, a UTF-8 file with a stray byte would have all its accents garbled."""
    text = path.read_bytes().decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * broken:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{path}, row {row}: this row is not UTF-8, though most of the file is. Retype it, or "
            "name the file's encoding, as in `file: {encoding: gbk}`."
        )


def _marked_encoding(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(400)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _read(path: Path, wanted: Sequence[str] | None, delimiter: str | None, encoding: str) -> Sheet:
    with path.open(encoding=encoding, newline="") as file:
        head = list(islice(file, HEADER_SEARCH_ROWS))
        guesses = {
            mark: find_header((_split(line, mark) for line in head), wanted)
            for mark in delimiter or "\t;,|"
        }
        delimiter = max(guesses, key=lambda mark: guesses[mark][0])
        skipped = guesses[delimiter][1]
        file.seek(0)
        lines = (line.rstrip("\x1a") for line in islice(file, skipped, None))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            header = next(reader, [])
            found = locate(header, wanted, str(path))
            if not any(map(str.strip, header)):
                raise InputError(f"{path}: it is empty. Export the table again.")
            records = _records(reader, header, skipped, path)
            blocks: dict[str, list[pd.Series]] = {name: [pd.Series(dtype="str")] for name in found}
            numbers: list[int] = []
            while block := list(islice(records, _BLOCK)):
                numbers += [number for number, _ in block]
                check_rows(len(numbers), str(path))
                for name, k in found.items():
                    blocks[name].append(pd.Series([cells[k] for _, cells in block], dtype="str"))
        except csv.Error as error:
            raise InputError(
                f"{path}, row {skipped + reader.line_num}: {error}. Look for a quotation mark that "
                "is never closed."
            ) from None
    columns = {name: pd.concat(parts, ignore_index=True) for name, parts in blocks.items()}
    return Sheet(str(path), header, columns, np.array(numbers, int))


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _records(
    reader: Any, header: list[str], skipped: int, path: Path
) -> Iterator[tuple[int, list[str]]]:
    width = max(k for k, name in enumerate(header) if name.strip()) + 1
    end = reader.line_num
    for cells in reader:
        number, end = skipped + end + 1, reader.line_num
        if not any(map(str.strip, cells)):
            continue
        if end + skipped > number and any(
            cell.count(reader.dialect.delimiter) >= width for cell in cells
        ):
            raise InputError(
                f"{path}, row {number}: a quotation mark opens here and swallows the rows after "
                "it. Close it or remove it."
            )
        if len(cells) < width or any(map(str.strip, cells[len(header) :])):
            raise InputError(
                f"{path}, row {number}: it has {len(cells)} cells, but the header has {width}. "
                "Complete the row, quote any cell that holds the separator, or remove the row if "
                "it is not a patient's."
            )
        yield number, cells
