"""validation.csv: each rule's value in the places that it was learned without."""

from collections.abc import Iterator

import pandas as pd

from odtr.estimators.evidence import Question
from odtr.results.children import Validated
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.forest import forest_of_differences
from odtr.results.style import Ax, Figure, styled
from odtr.results.table import Contents, FigurePart, Part, Table, TablePart
from odtr.results.two_comparators import one_row_each


def compute(fitted: Fitted) -> list[Validated]:
    return fitted.children.validation.rows if fitted.children.validation else []


def rows_against(f: Findings, other: str | None) -> list[Validated]:
    """To print."""
    return [x for x in f.shown(VALIDATION) if x.reference == (other or "")]


def pooled_row(f: Findings, regime: str, other: str | None) -> Validated | None:
    rows = [x for x in f.rows(VALIDATION) if (x.regime, x.reference) == (regime, other or "")]
    return rows[-1] if rows else None


def frame(rows: list[Validated], question: Question) -> pd.DataFrame:
    return one_row_each(rows, Validated, question)


def display(f: Findings) -> Display:
    reference, column = f.question.reference, f.variable(f.analysis.validate_by or "")
    rows = rows_against(f, reference)
    pooled = {x.regime: x for x in rows}  # each regime's last row
    differences = {
        f"Difference from {other}": [
            f.difference((x.difference, x.difference_low, x.difference_high))
            for x in rows_against(f, other)
        ]
        for other in f.question.comparators
    }
    columns = {
        column.capitalize(): [x.level for x in rows],
        "Regime": [x.regime + (" *" if x.warning else "") for x in rows],
        "Patients": [f"{x.patients:,}" for x in rows],
        f"Estimate ({f.level} CI)": [f.interval(x) for x in rows],
        **differences,
        "Agreement": [f"{x.agreement:.0%}" if x.agreement >= 0 else "" for x in rows],
        "p for heterogeneity": [
            f.p_value(x.p_heterogeneity) if x.p_heterogeneity >= 0 and x is pooled[x.regime] else ""
            for x in rows
        ],
    }
    caption = (
        f"Validation. Each rule was learned without each {column} in turn, and judged there. "
        "Agreement is the share of its decisions there that the saved rule would make too. The "
        f"test of heterogeneity is of the differences from {reference}."
    )
    if any(x.warning for x in rows):
        caption += (
            " Do not rely on a row with a star, for the reason in validation.csv. The test leaves "
            "such places out."
        )
    return filled(caption, columns, 2)


@styled()
def draw(f: Findings, ax: Ax = None) -> Figure:
    found = rows_against(f, f.question.reference)
    in_doubt = {x.level for x in found if x.warning}
    rows = [(f"{x.level}{' *' * (x.level in in_doubt)} ({x.patients:,})", x) for x in found]
    return forest_of_differences(f, rows, ax)


def parts(contents: Contents) -> Iterator[Part]:
    if "validate_by" in contents.further:
        caption = (
            "Each rule in the places that it was not learned from, with their numbers of patients. "
            "A star means that the table warns of some estimate there."
        )
        yield FigurePart("validation", "validation", draw, caption)
        yield TablePart("validation", "validation", display, "The figures of the validation", 12)


FIELDS = Fields(
    counts="patients",
    shares="agreement",
    plain=(
        "estimate difference difference_low difference_high ci_low ci_high p_value p_heterogeneity"
    ),
    reasons="warning",
    group_size="patients",
)
VALIDATION = Table("validation", Validated, compute, parts, frame=frame, fields=FIELDS)
