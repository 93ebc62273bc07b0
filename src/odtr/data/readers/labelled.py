"""Stata, SAS and SPSS files. A column whose every value has a label becomes a category."""

from collections.abc import Sequence
from pathlib import Path

import pyreadstat

from odtr.analysis.model import FileOptions
from odtr.data.sheet import Sheet, from_frame

_READERS = {".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport", ".sav": "sav", ".zsav": "sav"}


def read(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    reader = getattr(pyreadstat, f"read_{_READERS[path.suffix.lower()]}")
    frame, about = reader(str(path), encoding=options.encoding)
    sheet = from_frame(frame, str(path), wanted)
    for name, values in sheet.columns.items():
        labels = about.variable_value_labels.get(values.name)
        if labels and values.dropna().isin(list(labels)).all():
            sheet.codes[name] = values
            sheet.columns[name] = values.map(labels).astype("category")
    return sheet
