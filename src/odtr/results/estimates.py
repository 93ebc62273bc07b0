"""estimates.csv: each regime's value by the main estimator, with any reasons to doubt it."""

from collections.abc import Iterator
from dataclasses import dataclass
from textwrap import fill

import numpy as np

from odtr.messages.estimates import together
from odtr.results.contrasts import CONTRASTS, Contrast
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.estimators import Value, values
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.style import (
    Ax,
    Figure,
    given_panels,
    legend,
    look,
    new_figure,
    short,
    styled,
    whiskers,
)
from odtr.results.table import Contents, FigurePart, Part, Table, TablePart


@dataclass(frozen=True)
class MainValue(Value):
    warning: str


def compute(fitted: Fitted) -> Iterator[MainValue]:
    for row in values(fitted.evidence, fitted.evidence.question.estimators[0]):
        numbers = row.estimate, row.std_error, row.ci_low, row.ci_high
        found = fitted.diagnoses[row.regime].doubts
        doubts = together([x.finding for x in found if not x.is_about_advice])
        yield MainValue(row.regime, *numbers, row.measure, row.estimator, doubts)


def display(f: Findings) -> Display:
    """With each ratio to the reference, and any published figures beside ours."""
    reference = f.question.reference
    ratios = {
        row.regime: f.ratio(row)
        for row in f.rows(CONTRASTS)
        if row.measure == "ratio" and row.reference == reference
    }

    def paper(numbers: tuple[float, float, float] | None, digits: int | None) -> str:
        return f.limits(numbers, digits) if numbers else ""

    rows = f.rows(ESTIMATES)
    columns = {"Regime": [row.regime for row in rows]}
    columns[f"{rows[0].measure.capitalize()} ({f.level} CI)"] = [f.interval(row) for row in rows]
    columns["Published"] = [paper(f.published(row.regime).estimate, None) for row in rows]
    columns[f"Ratio to {reference}"] = [ratios.get(row.regime, "") for row in rows]
    columns["Published ratio"] = [paper(f.published(row.regime).ratio, 2) for row in rows]
    return filled(f"Estimated {f.measure} under each regime.", columns)


@styled()
def forest(f: Findings, ax: Ax = None) -> Figure:
    values: list[Value | Contrast] = list(f.rows(ESTIMATES))
    differences = [row for row in f.rows(CONTRASTS) if row.measure == "difference"]
    differences = [
        row
        for row in differences
        if len(differences) <= 12 or row.reference == f.question.reference
    ]
    groups: list[list[Value | Contrast]] = [values, list(differences)] if differences else [values]
    if ax is None:
        figure = new_figure(sum(0.38 * len(rows) + 0.85 for rows in groups))
        heights = [len(rows) + 0.5 for rows in groups]
        axes = list(figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0])
    else:  # one Axes takes the values alone
        figure, axes = given_panels(ax, 1 if np.size(np.array(ax, object)) == 1 else len(groups))
    theirs = None
    for axis, rows in zip(axes, groups):
        for y, row in enumerate(rows):
            paper = f.published(row.regime).estimate if rows is values else None
            whiskers(
                axis,
                y - 0.13 if paper else y,
                row.estimate,
                row.ci_low,
                row.ci_high,
                **look(f.regimes.index(row.regime)),
            )
            theirs = (
                whiskers(axis, y + 0.13, *paper, color="#999999", marker="x", markersize=5)
                if paper
                else theirs
            )
        names = [
            short(row.regime, 20)
            + (f" − {short(row.reference, 20)}" if isinstance(row, Contrast) else "")
            for row in rows
        ]
        axis.set_yticks(range(len(rows)), names)
        axis.set_ylim(len(rows) - 0.5, -0.5)
        axis.grid(axis="x", color="#e6e6e6")
    axes[0].set_xlabel(fill(f"{f.measure[0].upper()}{f.measure[1:]} ({f.level} CI)", 64))
    if axes[1:]:
        axes[1].axvline(0, color="#555555", linewidth=0.8)
        axes[1].set_xlabel(f"Difference ({f.better})")
    if theirs:
        legend(figure, [theirs], ["Published"], ax)
    return figure


def parts(contents: Contents) -> Iterator[Part]:
    caption = "Each regime's value, and the differences between them."
    if contents.rules:
        caption += " A learned rule's is cross-fitted: scored on patients it was not learned from."
    yield TablePart("estimates", "estimates", display)
    yield FigurePart("estimates", "estimates", forest, caption)


FIELDS = Fields(plain="estimate std_error ci_low ci_high", reasons="warning")
ESTIMATES = Table("estimates", MainValue, compute, parts, fields=FIELDS)
