"""Labels as a data frame's columns, and CSV that a spreadsheet will not take for formulas."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from odtr.spec.labels import NUMBER


def typed(labels: Iterable[str], among: Iterable[str] | None = None) -> pd.Series:
    """Integers if every label (of `among`, if given) is written as one; otherwise text."""
    text = pd.Series(np.array(list(labels), object), dtype="str")
    judged = text if among is None else pd.Series(list(among), dtype="str")
    return text.astype("int64") if judged.str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all() else text


def csv_text(frame: pd.DataFrame, numbers: str | None = None) -> str:
    """Text that starts like a formula gets a leading apostrophe. Numbers such as -1 do not."""

    def defuse(text: pd.Series) -> pd.Series:
        risky = text.str.match(r"[=+\-@\t\r]") & ~text.str.fullmatch(NUMBER)
        return text.mask(risky, "'" + text) if risky.any() else text

    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = defuse(safe[name].astype("str"))
    header = list(defuse(pd.Series(frame.columns, dtype="str")))
    return safe.to_csv(index=False, header=header, lineterminator="\n", float_format=numbers)
