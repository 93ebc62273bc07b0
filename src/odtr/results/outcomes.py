"""outcomes.csv: the same regimes, and the same folds' rules, judged on other outcomes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from odtr.inference.bands import pointwise_level
from odtr.messages.further import negative_control_fails
from odtr.messages.message import Message
from odtr.results.children import Assessment, Judged
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart

_CONTROLS_PASS = 0.975  # the chance that sound negative controls all pass together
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
    finding: Finding  # against the reference
    warning: str  # why nothing is claimed, whatever the interval


def compute(fitted: Fitted) -> Iterator[OtherOutcome]:
    for name, assessed in fitted.children.outcomes.items():
        for x in assessed.rows:
            is_control = name in fitted.further.negative_controls
            yield OtherOutcome(
                name,
                x.regime,
                x.estimate,
                x.difference,
                x.difference_low,
                x.difference_high,
                x.ci_low,
                x.ci_high,
                x.p_value,
                assessed.measure,
                "negative control" if is_control else _finding(assessed, x),
                assessed.doubts.get(x.regime, ""),
            )


def _finding(assessed: Assessment, row: Judged) -> Finding:
    if not np.isfinite(row.difference):
        return ""
    if row.difference_low == row.difference_high == 0:
        return "no difference"
    worst, best = sorted(assessed.sign * x for x in (row.difference_low, row.difference_high))
    if row.regime in assessed.doubts or worst <= 0 <= best:
        return "harm not ruled out"
    return "harm" if best < 0 else "benefit"


def negative_control_remarks(fitted: Fitted) -> list[Message]:
    """One test, of the largest standardised difference."""
    tested = [(name, x) for name, own in fitted.children.outcomes.items() for x in own.controls]
    if not tested:
        return []
    influence = np.array([x.influence for _, x in tested])
    name, worst = min(tested, key=lambda x: x[1].row.p_value)
    if worst.row.p_value >= 1 - pointwise_level(influence, _CONTROLS_PASS):
        return []
    return [negative_control_fails(name, worst.row.regime, worst.reference, worst.row.difference)]


def limits(f: Findings, row: OtherOutcome, numbers: tuple[float, float, float]) -> str:
    """With the decimals of that outcome's own scale."""
    if not np.isfinite(numbers[0]):
        return ""
    width = row.ci_high - row.ci_low
    digits = max(int(np.ceil(np.log10(40 / width))), 0) if width > 1e-9 else 2
    return f.limits(numbers, 3 if row.measure == "risk" else digits)


def display(f: Findings) -> Display:
    rows = f.rows(OUTCOMES)
    columns = {
        "Outcome": [f"{x.outcome} ({x.measure})" for x in rows],
        "Regime": [x.regime for x in rows],
        "Finding": [x.finding + (", thin support" if x.warning else "") for x in rows],
        f"Estimate ({f.level} CI)": [limits(f, x, (x.estimate, x.ci_low, x.ci_high)) for x in rows],
        f"Difference from {f.question.reference}": [
            limits(f, x, (x.difference, x.difference_low, x.difference_high)) for x in rows
        ],
    }
    return filled("Other outcomes under the same regimes and rules.", columns, 3)


def parts(contents: Contents) -> Iterator[Part]:
    if "outcomes" in contents.further:
        yield TablePart("outcomes", "outcomes", display)


OUTCOMES = Table("outcomes", OtherOutcome, compute, parts)
