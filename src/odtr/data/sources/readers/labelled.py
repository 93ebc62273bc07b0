"""Stata, SAS and SPSS files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from odtr.data.sources.column_types import moments, untruncated, widened
from odtr.data.sources.readers.value_labels import apply_labels
from odtr.data.sources.sheet import Sheet, locate
from odtr.data.sources.sidecar_files import sidecar_files
from odtr.data.sources.source import CodeList, Source
from odtr.errors import InputError
from odtr.messages import files as say
from odtr.messages.message import Message
from odtr.spec.model import FileOptions

_KINDS = {".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport", ".sav": "sav", ".zsav": "sav"}
# In rows. Pieces grow, since some formats are searched from their start for each.
_FIRST_PIECE, _PIECE = 20_000, 1_000_000
# A date is a number, and only its format says so. For each program: the day from which it counts,
# and its formats by their unit in seconds.
_DAY = 86_400
_Calendar = tuple[str, dict[float, str]]
_STATA: _Calendar = "1960-01-01", {1e-3: r"%-?t[cC].*", _DAY: r"%-?t?d.*"}
_SPSS: _Calendar = "1582-10-14", {1: r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*"}
_SAS: _Calendar = (
    "1960-01-01",
    {
        1: r"(DATETIME|DATEAMPM|MDYAMPM|NLDATM[A-Z]*|EURDFDT|DT(DATE|MONYY|WKDATX|YEAR|YYQC)"
        r"|(E|B|IS)8601(D[TNZX]|LX))[\d.]*",
        _DAY: r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|MINGUO"
        r"|NENGO|(WORD|WEEK)DAT[EX]|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|(E|B|IS)8601DA"
        r"|YEAR|MONTH|MONNAME|QTRR?|DAY|DOWNAME|WEEKDAY|JULDAY|(YY)?WEEK[UVW])[\d.]*",
    },
)
_CALENDARS: dict[str, _Calendar] = {"dta": _STATA, "sav": _SPSS, "sas7bdat": _SAS, "xport": _SAS}
_DURATION = r"([DM]?TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601T[MZ])[\d.]*"  # in seconds
_STATA_PERIODS = {"%tw": "Stata's weeks", "%tm": "months", "%tq": "quarters", "%th": "half-years"}


def open_source(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Source:
    file = _File(path, wanted, options)
    return Source(str(path), file.pieces, file.typed, file.about.number_rows or None)


class _File:
    def __init__(self, path: Path, wanted: Sequence[str] | None, options: FileOptions) -> None:
        self.path, self.options, self.kind = path, options, _KINDS[path.suffix.lower()]
        self.encoding, self.notes = options.encoding, list[Message]()
        self.about = self._read(metadataonly=True)[1]
        self.header = list(self.about.column_names)
        places = locate(self.header, wanted, str(path))
        self.stored = {name: self.header[k] for name, k in places.items()}
        self.formats = {x: self.about.original_variable_types.get(x) or "" for x in self.header}
        self.labels = dict(self.about.variable_value_labels)
        for catalogue in sidecar_files(path):
            _, listed = pyreadstat.read_sas7bcat(str(catalogue), encoding=self.encoding)
            known = {_format_name(name): values for name, values in listed.value_labels.items()}
            used = {name: _format_name(text) for name, text in self.formats.items()}
            self.labels |= {name: known[text] for name, text in used.items() if text in known}

    def _read(self, **which: object) -> tuple[pd.DataFrame, Any]:
        """An .xpt file does not say its encoding, and nor does an old one of the others."""
        reader = getattr(pyreadstat, f"read_{self.kind}")
        try:
            return reader(
                str(self.path), encoding=self.encoding, disable_datetime_conversion=True, **which
            )
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if not (isinstance(error, UnicodeError) or "encoding" in str(error)):
                raise
        if self.encoding:
            raise InputError(say.wrong_encoding(str(self.path), self.options.encoding))
        self.encoding, self.notes = "cp1252", [say.read_as_windows_1252(self.path.name)]
        return self._read(**which)

    def pieces(self, _: CodeList | None) -> Iterator[Sheet]:
        read = list(dict.fromkeys(self.stored.values())) or self.header[:1]
        start = count = limit = 0
        while count == limit:
            limit = min(max(10 * start, _FIRST_PIECE), _PIECE)
            frame = self._read(usecols=read, row_offset=start, row_limit=limit)[0]
            count = len(frame)
            columns = {
                name: frame[x].astype("str" if self._type(name) == "string" else float)
                for name, x in self.stored.items()
            }
            rows = np.arange(start + 1, start + count + 1)
            piece = Sheet(str(self.path), self.header, columns, rows, notes=list(self.notes))
            yield from Source.of(piece).pieces(None)
            start += count

    def _type(self, name: str) -> str:
        return str(self.about.readstat_variable_types[self.stored[name]])

    def typed(self, sheet: Sheet) -> Sheet:
        sheet = replace(sheet, columns=dict(sheet.columns), codes={}, partly_labelled={}, units={})
        for name, values in list(sheet.columns.items()):
            stored, is_text = self.stored[name], self._type(name) == "string"
            width = self.about.variable_storage_width.get(stored) or 8
            if self._type(name) == "float":
                sheet.columns[name] = pd.Series(widened(values.to_numpy(np.float32)))
            elif _CALENDARS[self.kind] is _SAS and not is_text and width < 8:
                sheet.columns[name] = pd.Series(untruncated(values.to_numpy(), width))
            if stored in self.labels:
                apply_labels(sheet, name, self.labels[stored], self.options)
            elif not is_text:
                self._read_as_time(sheet, name, self.formats[stored])
        return sheet

    def _read_as_time(self, sheet: Sheet, name: str, written: str) -> None:
        """If its format says that it is one."""
        written = written if self.kind == "dta" else written.upper()
        day_zero, formats = _CALENDARS[self.kind]
        for unit, pattern in formats.items():
            if re.fullmatch(pattern, written):
                counts = np.floor(sheet.columns[name]) if unit == _DAY else sheet.columns[name]
                sheet.columns[name] = moments(counts * unit, day_zero)
                return
        if re.fullmatch(_DURATION, written):
            sheet.units[name] = "secs"
        elif written[:3] in _STATA_PERIODS:
            sheet.units[name] = _STATA_PERIODS[written[:3]]


def _format_name(written: str) -> str:
    """A SAS format's name, without its width."""
    return written.upper().rstrip("0123456789.")
