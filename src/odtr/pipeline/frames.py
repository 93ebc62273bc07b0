"""Results as data frames, and as CSV that a spreadsheet will not take for formulas."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from odtr.analysis.labels import NUMBER
from odtr.arrays import Json
from odtr.data.table import Table
from odtr.pipeline.formats import TABLES


def typed(labels: Iterable[str], among: Iterable[str] | None = None) -> pd.Series:
    """Integers if every label (of `among`, if given) is written as one; otherwise text."""
    text = pd.Series(np.array(list(labels), object), dtype="str")
    judged = text if among is None else pd.Series(list(among), dtype="str")
    return text.astype("int64") if judged.str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all() else text


def summary_frame(summary: Json, name: str) -> pd.DataFrame:
    rows = summary[name]
    frame = pd.DataFrame(rows, columns=None if rows else TABLES[name].split())
    for column in {"stage", "treatment"} & set(frame):
        frame[column] = typed(frame[column])
    return frame


def recommendations_frame(table: Table) -> pd.DataFrame:
    stages, columns = table.meta["cohort"]["stages"], table.columns
    stage, treated = columns["stage"], [s["label"] for s in stages if s["treatment"]]
    levels = [level for s in stages for level in s["levels"]]
    starts = np.cumsum([0, *(len(s["levels"]) for s in stages)])
    labels = typed([s["label"] if s["treatment"] else treated[0] for s in stages])
    return pd.DataFrame(
        {
            "id": typed(columns["id"]),
            "stage": labels.array[stage],
            "treatment": typed(levels).array[starts[stage] + columns["treatment"]],
            "blip": columns["blip"],
            "regime": pd.array(list(table.meta["rules"]), "str")[columns["rule"]],
        }
    )


def csv_text(frame: pd.DataFrame) -> str:
    """Text that starts like a formula gets a leading apostrophe. Numbers such as -1 do not."""

    def defuse(text: pd.Series) -> pd.Series:
        risky = text.str.match(r"[=+\-@\t\r]") & ~text.str.fullmatch(NUMBER)
        return text.mask(risky, "'" + text) if risky.any() else text

    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = defuse(safe[name].astype("str"))
    header = list(defuse(pd.Series(frame.columns, dtype="str")))
    return safe.to_csv(index=False, header=header, lineterminator="\n")
