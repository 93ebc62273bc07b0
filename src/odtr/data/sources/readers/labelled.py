"""Stata, SAS and SPSS files."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyreadstat

from odtr.data.sources.readers.value_labels import apply_labels
from odtr.data.sources.sheet import Sheet, check_rows, from_frame
from odtr.data.sources.sidecar_files import sidecar_files
from odtr.spec.model import FileOptions

_READERS = {".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport", ".sav": "sav", ".zsav": "sav"}
# The formats of dates, by the unit in which they count from 1960. pyreadstat knows only the usual.
_DATE_FORMATS = {
    "ms": r"%-?t[cC].*",
    "s": r"(DATETIME|DATEAMPM|MDYAMPM|NLDATM[A-Z]*|EURDFDT|DT(DATE|MONYY|WKDATX|YEAR|YYQC)"
    r"|(E|B|IS)8601D[TNZX])[\d.]*",
    "D": r"%-?t?d.*|(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|MINGUO"
    r"|NENGO|(WORD|WEEK)DAT[EX]|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|(E|B|IS)8601DA)[\d.]*",
}
_STATA_PERIODS = {"%tw": "Stata's weeks", "%tm": "months", "%tq": "quarters", "%th": "half-years"}


def read(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    reader = getattr(pyreadstat, f"read_{_READERS[path.suffix.lower()]}")
    header = reader(str(path), encoding=options.encoding, metadataonly=True)[1]
    check_rows(header.number_rows or 0, str(path))
    frame, about = reader(str(path), encoding=options.encoding)
    sheet = from_frame(frame, str(path), wanted)
    labels = dict(about.variable_value_labels)
    for catalogue in sidecar_files(path):
        _, listed = pyreadstat.read_sas7bcat(str(catalogue), encoding=options.encoding)
        formats = {_format(name): values for name, values in listed.value_labels.items()}
        used = {name: _format(text or "") for name, text in about.original_variable_types.items()}
        labels |= {name: formats[text] for name, text in used.items() if text in formats}
    for name, values in list(sheet.columns.items()):
        if values.name in labels:
            apply_labels(sheet, name, labels[values.name], options)
        elif pd.api.types.is_numeric_dtype(values):
            _read_as_date(sheet, name, about.original_variable_types.get(values.name) or "")
    return sheet


def _read_as_date(sheet: Sheet, name: str, written: str) -> None:
    """If its format says that it is one."""
    for unit, pattern in _DATE_FORMATS.items():
        if re.fullmatch(pattern, written if written[:1] == "%" else written.upper()):
            seconds = sheet.columns[name] * {"ms": 1e-3, "s": 1, "D": 86_400}[unit]
            sheet.columns[name] = pd.to_datetime(seconds.round(), unit="s", origin="1960-01-01")
            return
    if written[:3] in _STATA_PERIODS:
        sheet.units[name] = _STATA_PERIODS[written[:3]]


def _format(name: str) -> str:
    """A SAS format's name, without its width."""
    return name.upper().rstrip("0123456789.")
