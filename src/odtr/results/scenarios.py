"""scenarios.csv: the estimates under each change to the analysis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.results.contrasts import CONTRASTS
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.estimates import ESTIMATES
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.forest import forest_of_differences
from odtr.results.style import Ax, Figure, styled
from odtr.results.table import Contents, FigurePart, Part, Table, TablePart


@dataclass(frozen=True)
class Scenario:
    scenario: str
    regime: str
    estimate: float
    ci_low: float
    ci_high: float
    difference: float
    difference_low: float
    difference_high: float
    reference: str
    patients: int
    warning: str  # why nothing could be claimed for its difference


def compute(fitted: Fitted) -> Iterator[Scenario]:
    for name, assessed in fitted.children.scenarios.items():
        for x in assessed.rows:
            yield Scenario(
                name,
                x.regime,
                x.estimate,
                x.ci_low,
                x.ci_high,
                x.difference,
                x.difference_low,
                x.difference_high,
                x.reference,
                assessed.patients,
                x.warning,
            )


def _with_main(f: Findings) -> list[Scenario]:
    reference = f.question.reference or ""
    differences = {
        x.regime: (x.estimate, x.ci_low, x.ci_high)
        for x in f.rows(CONTRASTS)
        if x.measure == "difference" and x.reference == reference
    }
    main = []
    for x in f.rows(ESTIMATES):
        difference = differences.get(x.regime, (np.nan, np.nan, np.nan))
        own = x.regime, x.estimate, x.ci_low, x.ci_high, *difference
        warning = f.why_thin(x.regime)
        main.append(Scenario("(main analysis)", *own, reference, f.count(f.cohort.n), warning))
    return [*main, *f.shown(SCENARIOS)]


def _label(f: Findings, row: Scenario) -> str:
    parts = [row.scenario]
    if row.reference != (f.question.reference or ""):
        parts.append(f"against {row.reference}")
    if level := f.analysis.scenarios.get(row.scenario, {}).get("confidence"):
        parts.append(f"with {100 * float(level):g}% intervals")
    return ", ".join(parts)


def display(f: Findings) -> Display:
    rows = _with_main(f)
    columns = {
        "Scenario": [_label(f, x) for x in rows],
        "Regime": [x.regime + (" *" if x.warning else "") for x in rows],
        "Patients": [f"{x.patients:,}" for x in rows],
        f"Estimate ({f.level} CI)": [f.interval(x) for x in rows],
        f"Difference from {f.question.reference}": [
            f.difference((x.difference, x.difference_low, x.difference_high)) for x in rows
        ],
    }
    caption = "Sensitivity analyses."
    if any(x.warning for x in rows):
        caption += " Nothing can be claimed for a row with a star. scenarios.csv says why."
    return filled(caption, columns, 2)


@styled()
def draw(f: Findings, ax: Ax = None) -> Figure:
    rows = [(f"{_label(f, x)} ({x.patients:,})", x) for x in _with_main(f)]
    return forest_of_differences(f, rows, ax)


def parts(contents: Contents) -> Iterator[Part]:
    if "scenarios" in contents.further:
        caption = "The main analysis and each scenario, with their numbers of patients."
        yield FigurePart("scenarios", "sensitivity", draw, caption)
        yield TablePart("scenarios", "sensitivity", display, "The scenarios' figures", 12)


FIELDS = Fields(
    counts="patients",
    plain="estimate ci_low ci_high difference difference_low difference_high",
    reasons="warning",
    group_size="patients",
)
SCENARIOS = Table("scenarios", Scenario, compute, parts, fields=FIELDS)
