"""Delimited text, perhaps compressed, as R, editors and spreadsheets save them."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from odtr.arrays import Array
from odtr.data.sources.progress import Progress
from odtr.data.sources.readers.packed import blocks
from odtr.data.sources.sheet import HEADER_SEARCH_ROWS, Sheet, find_header, locate
from odtr.data.sources.source import CodeList, Source
from odtr.errors import InputError
from odtr.messages import files as say
from odtr.messages.message import Message
from odtr.spec import limits
from odtr.spec.model import FileOptions

_PIECE = 1 << 21  # characters
_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def open_source(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Source:
    declared = _marked_encoding(path) or options.encoding
    encoding = _checked_encoding(path, declared)
    is_guess = encoding == "cp1252" and not declared
    try:
        with _open(path, "rt", encoding=encoding, newline="") as file:
            head = list(islice(file, HEADER_SEARCH_ROWS))
    except (UnicodeError, LookupError):
        raise InputError(say.wrong_encoding(str(path), declared)) from None
    delimiter, skipped = _delimiter_and_title(head, wanted, options.delimiter)
    reader = _csv_reader(head[skipped:], delimiter)
    try:
        header: list[str] = next(reader, [])
    except csv.Error as error:
        raise InputError(say.unclosed_quote(str(path), skipped + 1, str(error))) from None
    header = [""] * _has_row_names(header, head[skipped + 1 :], delimiter) + header
    found = locate(header, wanted, str(path))
    if not any(map(str.strip, header)):
        raise InputError(say.empty_file(str(path)))
    notes = [say.read_as_windows_1252(path.name)] if is_guess else []
    body = _Body(path, encoding, delimiter, skipped + reader.line_num, header, found, notes)

    def pieces(_: CodeList | None) -> Iterator[Sheet]:
        try:
            yield from body.pieces()
        except UnicodeError:
            raise InputError(say.wrong_encoding(str(path), declared)) from None

    return Source(str(path), pieces)


def _open(path: Path, mode: str = "rb", **options: str) -> IO[Any]:
    return _OPENERS.get(path.suffix.lower(), open)(path, mode, **options)


def _checked_encoding(path: Path, declared: str | None) -> str:
    """One quick pass finds whether the text is UTF-8, and that no line is endless."""
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    lines = unfinished = accented = broken = first_broken = 0
    with _open(path) as file, Progress(str(path), None, "lines") as progress:
        for block in chain(blocks(file, path), [b""]):
            ends = [k for k in (block.find(b"\n"), block.find(b"\r")) if k >= 0]
            if unfinished + min(ends, default=len(block)) > limits.LINE_BYTES:
                raise InputError(say.line_too_long(str(path), lines + 1, limits.LINE_BYTES))
            last = max(block.rfind(b"\n"), block.rfind(b"\r"))
            unfinished = len(block) - last - 1 + (0 if ends else unfinished)
            if not declared and not (text := decoder.decode(block, final=not block)).isascii():
                accented += len(text) - len(text.encode("ascii", "ignore"))
                if count := text.count("\ufffd") - block.count("\ufffd".encode()):
                    row = lines + text.count("\n", 0, text.index("\ufffd")) + 1
                    broken, first_broken = broken + count, first_broken or row
            lines += (count := block.count(b"\n"))
            progress.add(count)
    # Read as a code page, a UTF-8 file with a stray byte would have all its accents garbled.
    if broken and accented > 2 * broken:
        raise InputError(say.row_not_utf8(str(path), first_broken))
    return declared or ("cp1252" if broken else "utf-8")


def _marked_encoding(path: Path) -> str | None:
    with _open(path) as file:
        start = file.read(400)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def _delimiter_and_title(
    head: list[str], wanted: Sequence[str] | None, declared: str | None
) -> tuple[str, int]:
    """The delimiter, and the number of lines above the header."""

    def header_under(mark: str) -> tuple[float, int]:
        return find_header((_split(line, mark) for line in head), wanted)

    guesses = {mark: header_under(mark) for mark in declared or "\t;,|"}
    delimiter = max(guesses, key=lambda mark: guesses[mark][0])
    score, skipped = guesses[delimiter]
    is_one_column = len(_split(head[skipped] if head else "", delimiter)) < 2
    if not declared and is_one_column and (spaced := header_under(" "))[0] > score:
        return " ", spaced[1]
    return delimiter, skipped


def _csv_reader(lines: Iterable[str], delimiter: str) -> Any:
    lines = (line.rstrip("\x1a") for line in lines)
    lines = (line.strip(" ") for line in lines) if delimiter == " " else lines
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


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


@dataclass(frozen=True)
class _Body:
    """The lines under the header. pyarrow reads a stretch in which each line is one whole row.
    Python's slower reader takes any other, as it can tell which line each row began on."""

    path: Path
    encoding: str
    delimiter: str
    skipped: int  # lines
    header: list[str]
    found: dict[str, int]
    notes: list[Message]

    def pieces(self) -> Iterator[Sheet]:
        yield self._sheet({name: [] for name in self.found}, np.empty(0, int))
        with _open(self.path, "rt", encoding=self.encoding, newline="") as file:
            done = sum(1 for _ in islice(file, self.skipped))
            while text := file.read(_PIECE) + file.readline():
                if sheet := self._regular(text, done):
                    done += len(sheet.rows)
                else:
                    sheet, done = self._irregular(text, file, done)
                yield sheet

    def _sheet(self, cells: dict[str, Any], rows: Array) -> Sheet:
        columns = {name: pd.Series(x, dtype="str") for name, x in cells.items()}
        return Sheet(str(self.path), self.header, columns, rows, notes=self.notes)

    def _regular(self, text: str, done: int) -> Sheet | None:
        is_plain = self.found and self.delimiter in "\t;,|" and text.count('"') % 2 == 0
        has_lone_returns = "\r" in text and text.count("\r") != text.count("\r\n")
        if not is_plain or has_lone_returns or ' "' in text or "\x1a" in text:
            return None
        names = [str(k) for k in range(len(self.header))]
        wanted = [names[k] for k in set(self.found.values())]
        data = text.encode()
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.large_string()), include_columns=wanted
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != text.count("\n") + (not text.endswith("\n")):
            return None
        is_blank = np.ones(table.num_rows, bool)
        for column in table.columns:
            if is_blank.any():
                is_blank &= pc.utf8_length(pc.utf8_trim_whitespace(column)).to_numpy() == 0
        if is_blank.any():
            return None
        cells = {name: table[names[k]] for name, k in self.found.items()}
        return self._sheet(cells, np.arange(done + 1, done + table.num_rows + 1))

    def _irregular(self, text: str, rest: IO[str], done: int) -> tuple[Sheet, int]:
        """Also how many lines are done then. The last row may go on into the `rest` of the file."""
        lines = io.StringIO(text, newline="").readlines()
        reader = _csv_reader(chain(lines, rest), self.delimiter)
        path, full = str(self.path), len(self.header)
        width = max(k for k, name in enumerate(self.header) if name.strip()) + 1
        rows, numbers = [], []
        while reader.line_num < len(lines):
            number = done + reader.line_num + 1
            try:
                cells = next(reader)
            except csv.Error as error:
                row = done + reader.line_num
                raise InputError(say.unclosed_quote(path, row, str(error))) from None
            if not any(map(str.strip, cells)):
                continue
            spans_lines = done + reader.line_num > number
            if spans_lines and any(cell.count(self.delimiter) >= width for cell in cells):
                raise InputError(say.unclosed_quote(path, number))
            if len(cells) < width or any(map(str.strip, cells[full:])):
                raise InputError(say.ragged_row(path, number, len(cells), width))
            rows.append(cells)
            numbers.append(number)
        columns = {name: [cells[k] for cells in rows] for name, k in self.found.items()}
        return self._sheet(columns, np.array(numbers, int)), done + reader.line_num
