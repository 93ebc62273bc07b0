"""outcomes.csv: the same regimes, and the same folds' rules, judged on other outcomes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from odtr.estimators.evidence import Question
from odtr.inference.bands import pointwise_level
from odtr.messages.further import negative_control_cut_short, negative_control_fails
from odtr.messages.message import Message
from odtr.results.children import Assessment, ControlDifference, Judged
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart
from odtr.results.two_comparators import one_row_each

_CONTROLS_PASS = 0.975  # the chance that sound negative controls all pass together
_OF_SAVED = ["estimate", "difference", "difference_low", "difference_high"]
Finding = Literal["harm", "benefit", "harm not ruled out", "no difference", "negative control", ""]


@dataclass(frozen=True)
class OtherOutcome:
    outcome: str
    regime: str
    estimate: float
    difference: float
    difference_low: float
    difference_high: float
    ci_low: float
    ci_high: float
    p_value: float
    measure: str
    finding: Finding
    warning: str  # why nothing is claimed, whatever the interval
    reference: str  # what the difference and the finding are against
    is_saved: bool  # it is of the saved rule or the best member, and not of the folds' choices


def compute(fitted: Fitted) -> Iterator[OtherOutcome]:
    for name, assessed in fitted.children.outcomes.items():
        is_control = name in fitted.further.negative_controls
        rows = [(x, False) for x in assessed.rows]
        for regime, members in assessed.printed.items():
            best = fitted.families[regime].best if regime in fitted.families else 0
            rows += [(x, True) for x in members[best]]
        for x, is_saved in rows:
            yield OtherOutcome(
                outcome=name,
                measure=assessed.measure,
                finding="negative control" if is_control else _finding(assessed, x),
                is_saved=is_saved,
                **vars(x),
            )


def frame(rows: list[OtherOutcome], question: Question) -> pd.DataFrame:
    folds, saved = (
        one_row_each([x for x in rows if x.is_saved == is_saved], OtherOutcome, question)
        for is_saved in (False, True)
    )
    keys = ["outcome", "regime"]
    saved = saved.set_index(keys)[_OF_SAVED].astype(float).add_prefix("saved_")
    return folds.drop(columns="is_saved").join(saved, on=keys)


def rows_against(f: Findings, other: str | None) -> list[OtherOutcome]:
    """Each outcome's rows are together, with those of saved rules last."""
    return [x for x in f.rows(OUTCOMES) if x.reference == (other or "")]


def _finding(assessed: Assessment, row: Judged) -> Finding:
    if not np.isfinite(row.difference):
        return ""
    if row.difference_low == row.difference_high == 0:
        return "no difference"
    worst, best = sorted(assessed.sign * x for x in (row.difference_low, row.difference_high))
    if row.warning or worst <= 0 <= best:
        return "harm not ruled out"
    return "harm" if best < 0 else "benefit"


def negative_control_remarks(fitted: Fitted) -> list[Message]:
    """One test, of the largest standardised difference."""
    tested = [(name, x) for name, own in fitted.children.outcomes.items() for x in own.controls]
    if not tested:
        return []
    influence = np.array([x.influence for _, x in tested])
    level = 1 - pointwise_level(influence, _CONTROLS_PASS)
    name, worst = min(tested, key=lambda x: _p_beyond_competing(x[1]))
    if _p_beyond_competing(worst) < level:
        row = worst.row
        return [negative_control_fails(name, row.regime, row.reference, row.difference)]
    name, worst = min(tested, key=lambda x: x[1].row.p_value)
    if worst.row.p_value < level:
        return [negative_control_cut_short(name, worst.row.regime, worst.row.reference)]
    return []


def _p_beyond_competing(control: ControlDifference) -> float:
    """Of the part of its difference that a competing event cannot account for."""
    z = ndtri(max(control.row.p_value, 1e-300) / 2)
    return float(2 * ndtr(z * control.unexplained))


def decimals(row: OtherOutcome) -> int:
    """Those of that outcome's own scale."""
    if row.measure == "risk":
        return 3
    width = row.ci_high - row.ci_low
    return max(int(np.ceil(np.log10(40 / width))), 0) if width > 1e-9 else 2


def limits(f: Findings, row: OtherOutcome, numbers: tuple[float, float, float]) -> str:
    return f.difference(numbers, decimals(row))


def display(f: Findings) -> Display:
    rows = rows_against(f, f.question.reference)
    columns = {
        "Outcome": [f"{x.outcome} ({x.measure})" for x in rows],
        "Regime": [x.regime + (", as printed" if x.is_saved else "") for x in rows],
        f"Estimate ({f.level} CI)": [limits(f, x, (x.estimate, x.ci_low, x.ci_high)) for x in rows],
    }
    for other in f.question.comparators:
        compared = rows_against(f, other)
        columns[f"Difference from {other}"] = [
            limits(f, x, (x.difference, x.difference_low, x.difference_high)) for x in compared
        ]
        columns[f"Finding against {other}"] = [
            x.finding + (", in doubt" if x.finding and x.warning else "") for x in compared
        ]
    caption = "Other outcomes under the same regimes and rules."
    if any(x.is_saved for x in rows):
        caption += (
            " For a rule, quote the row 'as printed', as the verdict does. Its other row is a "
            "check, on versions that were learned from parts of the data."
        )
    if any(x.finding == "negative control" for x in rows):
        caption += " Treatment cannot affect a negative control, so a clear difference means bias."
    return filled(caption, columns, 2)


def parts(contents: Contents) -> Iterator[Part]:
    if "outcomes" in contents.further:
        yield TablePart("outcomes", "outcomes", display)


FIELDS = Fields(
    plain="estimate difference difference_low difference_high ci_low ci_high p_value",
    reasons="warning",
)
OUTCOMES = Table("outcomes", OtherOutcome, compute, parts, frame=frame, fields=FIELDS)
