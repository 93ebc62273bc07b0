"""Columns whose codes have labels, as Stata, SAS, SPSS and R's haven keep them."""

import re
from collections.abc import Mapping

import pandas as pd

from odtr.data.sources.sheet import Sheet
from odtr.spec.labels import as_label
from odtr.spec.model import FileOptions


def apply_labels(
    sheet: Sheet, name: str, labels: Mapping[float | str, str], options: FileOptions
) -> None:
    """A column whose every value has a label becomes a category, in the order of its codes.

    `file: {missing: ...}` may name a code or its label.
    """
    values = sheet.columns[name]
    labels = {code: _plain(code, text) for code, text in labels.items()}
    gaps = {word.casefold() for word in options.missing}
    missing = [c for c, text in labels.items() if {as_label(c).casefold(), text.casefold()} & gaps]
    found = values.dropna().unique().tolist()
    missing += [code for code in found if gaps and as_label(code).casefold() in gaps]
    values = sheet.columns[name] = values.mask(values.isin(missing))
    found = sorted(set(found) - set(missing))
    named = {code: labels[code] for code in found if labels.get(code)}
    if named and len(named) == len(found):
        order = pd.CategoricalDtype(list(dict.fromkeys(named.values())))
        sheet.codes[name], sheet.columns[name] = values, values.map(named).astype(order)
    elif named:
        sheet.partly_labelled[name] = [
            (as_label(code), text, int((values == code).sum())) for code, text in named.items()
        ]


def _plain(code: float | str, text: str | None) -> str:
    """Without the code in front, as in Stata's "1. Yes"."""
    return re.sub(rf"^\[?{re.escape(as_label(code))}[.:)\]] +", "", as_label(text or ""))
