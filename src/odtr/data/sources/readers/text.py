"""Delimited text, perhaps compressed, as R, editors and spreadsheets save them."""

import bz2
import codecs
import csv
import gzip
import lzma
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from odtr.data.sources.sheet import HEADER_SEARCH_ROWS, Sheet, check_rows, find_header, locate
from odtr.errors import InputError
from odtr.messages import files as say
from odtr.spec import limits
from odtr.spec.model import FileOptions

_BLOCK = 5_000
_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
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
            sheet.notes.append(say.read_as_windows_1252(path.name))
        return sheet
    raise InputError(say.wrong_encoding(str(path), declared))


def _open(path: Path, mode: str = "rb", **options: str) -> IO[Any]:
    return _OPENERS.get(path.suffix.lower(), open)(path, mode, **options)


def _count_rows(path: Path) -> int:
    """Lines that are neither empty nor inside quotes, counted far faster than they are parsed."""
    count, quoted = 0, False
    with _open(path) as file:
        while count <= limits.ROWS + HEADER_SEARCH_ROWS and (block := file.read(1 << 24)):
            marks = np.frombuffer(block.translate(None, b"\r\0"), np.uint8)
            inside = np.logical_xor.accumulate(marks == ord('"')) ^ quoted
            ends = marks == ord("\n")
            count = count + int((ends[1:] & ~ends[:-1] & ~inside[1:]).sum())
            quoted = bool(inside[-1:].any())
    return count


def _refuse_damaged_utf8(path: Path) -> None:
    """Read as a code page, a UTF-8 file with a stray byte would have all its accents garbled."""
    with _open(path) as file:
        text = file.read().decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * broken:
        row = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(say.row_not_utf8(str(path), row))


def _marked_encoding(path: Path) -> str | None:
    with _open(path) as file:
        start = file.read(400)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _read(path: Path, wanted: Sequence[str] | None, delimiter: str | None, encoding: str) -> Sheet:
    with _open(path, "rt", encoding=encoding, newline="") as file:
        head = list(islice(file, HEADER_SEARCH_ROWS))
        guesses = {
            mark: find_header((_split(line, mark) for line in head), wanted)
            for mark in delimiter or "\t;,|"
        }
        delimiter = max(guesses, key=lambda mark: guesses[mark][0])
        if (
            len(guesses) > 1
            and len(_split(head[guesses[delimiter][1]] if head else "", delimiter)) < 2
        ):
            spaced = find_header((_split(line, " ") for line in head), wanted)
            delimiter = " " if spaced[0] > guesses[delimiter][0] else delimiter
            guesses[" "] = spaced
        skipped = guesses[delimiter][1]
        check_rows(_count_rows(path) - skipped - 1, str(path))
        file.seek(0)
        lines = (line.rstrip("\x1a") for line in islice(file, skipped, None))
        lines = (line.strip(" ") for line in lines) if delimiter == " " else lines
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            header = next(reader, [])
            header = [""] * _has_row_names(header, head[skipped + 1 :], delimiter) + header
            found = locate(header, wanted, str(path))
            if not any(map(str.strip, header)):
                raise InputError(say.empty_file(str(path)))
            records = _records(reader, header, skipped, path)
            blocks = {name: [pa.array([], pa.large_string())] for name in found}
            numbers = [np.empty(0, np.int32)]
            while block := list(islice(records, _BLOCK)):
                numbers.append(np.array([number for number, _ in block], np.int32))
                check_rows(sum(map(len, numbers)), str(path))
                for name, k in found.items():
                    text = pa.array([cells[k] for _, cells in block], pa.large_string())
                    blocks[name].append(pa.concat_arrays([text]))  # a copy has no spare room
        except csv.Error as error:
            row = skipped + reader.line_num
            raise InputError(say.unclosed_quote(str(path), row, str(error))) from None
    columns = {name: pd.Series(pa.chunked_array(x), dtype="str") for name, x in blocks.items()}
    return Sheet(str(path), header, columns, np.concatenate(numbers))


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _has_row_names(header: list[str], lines: list[str], delimiter: str) -> bool:
    """R's write.table starts each row with its name, and gives that column no heading."""
    rows = [cells for line in lines if any(cells := _split(line, delimiter))]
    longer = all(len(cells) == len(header) + 1 for cells in rows) and any(
        x[-1].strip() for x in rows
    )
    return bool(rows) and longer and len({cells[0] for cells in rows}) == len(rows)


def _records(
    reader: Any, header: list[str], skipped: int, path: Path
) -> Iterator[tuple[int, list[str]]]:
    width = max(k for k, name in enumerate(header) if name.strip()) + 1
    end = reader.line_num
    for cells in reader:
        number = skipped + end + 1
        end = reader.line_num
        if not any(map(str.strip, cells)):
            continue
        if end + skipped > number and any(
            cell.count(reader.dialect.delimiter) >= width for cell in cells
        ):
            raise InputError(say.unclosed_quote(str(path), number))
        if len(cells) < width or any(map(str.strip, cells[len(header) :])):
            raise InputError(say.ragged_row(str(path), number, len(cells), width))
        yield number, cells
