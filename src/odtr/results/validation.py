"""validation.csv: each rule's value in the places that it was learned without."""

from collections.abc import Iterator

from odtr.results.children import Validated
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.forest import Line, difference_label, forest
from odtr.results.style import Ax, Figure, styled
from odtr.results.table import Contents, FigurePart, Part, Table, TablePart


def compute(fitted: Fitted) -> list[Validated]:
    return fitted.children.validation.rows if fitted.children.validation else []


def pooled_row(f: Findings, regime: str) -> Validated | None:
    return next((x for x in f.rows(VALIDATION)[::-1] if x.regime == regime), None)


def display(f: Findings) -> Display:
    rows, column = f.rows(VALIDATION), f.variable(f.analysis.validate_by or "")
    columns = {
        column.capitalize(): [x.level for x in rows],
        "Regime": [x.regime for x in rows],
        "Patients": [f"{x.patients:,}" for x in rows],
        f"Estimate ({f.level} CI)": [f.interval(x) for x in rows],
        f"Difference from {f.question.reference}": [
            f.difference((x.difference, x.difference_low, x.difference_high)) for x in rows
        ],
        "Agreement": [f"{x.agreement:.0%}" if x.agreement >= 0 else "" for x in rows],
        "p for heterogeneity": [
            f.p_value(x.p_heterogeneity)
            if x.p_heterogeneity >= 0 and x is pooled_row(f, x.regime)
            else ""
            for x in rows
        ],
    }
    caption = (
        f"Validation. Each rule was learned without each {column} in turn, and judged there. "
        "Agreement is the share of its decisions there that the saved rule would make too."
    )
    return filled(caption, columns, 2)


@styled()
def draw(f: Findings, ax: Ax = None) -> Figure:
    is_compared = f.question.reference is not None
    lines = [
        Line(
            f"{x.level} ({x.patients:,})",
            x.regime,
            (x.difference, x.difference_low, x.difference_high)
            if is_compared
            else (x.estimate, x.ci_low, x.ci_high),
        )
        for x in f.rows(VALIDATION)
    ]
    label = difference_label(f) if is_compared else f.better
    return forest(f, lines, label, ax, has_zero=is_compared)


def parts(contents: Contents) -> Iterator[Part]:
    if "validate_by" in contents.further:
        caption = (
            "Each rule in the places that it was not learned from, with their numbers of patients."
        )
        yield FigurePart("validation", "validation", draw, caption)
        yield TablePart("validation", "validation", display, "The figures of the validation", 12)


VALIDATION = Table("validation", Validated, compute, parts)
