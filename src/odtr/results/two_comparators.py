"""A table that compares each regime with the reference, and with usual care too.

Its typed rows have one comparison each. Its file has one row for a regime, with both.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from odtr.estimators.evidence import Question

_DIFFERENCE = ["difference", "difference_low", "difference_high", "p_value"]


def one_row_each(rows: Sequence[Any], kind: type, question: Question) -> pd.DataFrame:
    """The rows against each comparator must be in the same order."""

    def against(other: str | None) -> pd.DataFrame:
        shown = [vars(row) for row in rows if row.reference == other]
        return pd.DataFrame(shown, columns=[field.name for field in fields(kind)])

    usual = against(question.usual)[_DIFFERENCE].astype(float).add_prefix("usual_")
    return against(question.reference or "").join(usual)
