"""estimators.csv: each regime's value by the main estimator, and by each cross-check."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.estimators.evidence import Evidence
from odtr.estimators.registry import load_estimator
from odtr.inference.intervals import Interval
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class Value:
    regime: str
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    measure: str
    estimator: str


@dataclass(frozen=True)
class CrossCheck(Value):
    not_estimable: str  # the reason, if there is no estimate


def values(evidence: Evidence, estimator: str) -> list[CrossCheck]:
    """The main estimator gives its estimate whatever stands in its way, and warns of it."""
    measure = "mean" if evidence.cohort.outline.outcome_kind == "continuous" else "risk"
    rows = []
    for name in evidence.regimes:
        obstacle = evidence.obstacle(name, estimator)
        if obstacle:
            x = Interval(np.nan, np.nan, np.nan, np.nan)
        else:
            x = evidence.interval(evidence.runs(name, estimator))
        numbers = x.estimate, x.std_error, x.ci_low, x.ci_high
        rows.append(CrossCheck(name, *numbers, measure, estimator, str(obstacle or "")))
    return rows


def compute(fitted: Fitted) -> Iterator[CrossCheck]:
    for estimator in fitted.evidence.question.estimators:
        yield from values(fitted.evidence, estimator)


def display(f: Findings) -> Display:
    columns = {"Regime": f.regimes}
    rows = f.rows(ESTIMATORS)
    for row in rows:
        columns.setdefault(load_estimator(row.estimator).label, []).append(
            "not estimable" if row.not_estimable else f.interval(row)
        )
    caption = "Cross-checks. Estimators that disagree point to weak overlap or a poor model."
    if f.summary.thin:
        caption += (
            " Where support is thin they all lack the same patients, so agreement is no comfort."
        )
    if any(row.not_estimable for row in rows):
        caption += " TMLE and weighting need enough followers at every stage."
    return filled(caption, columns)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("estimators", "cross-checks", display)


FIELDS = Fields(plain="estimate std_error ci_low ci_high")
ESTIMATORS = Table("estimators", CrossCheck, compute, parts, fields=FIELDS)
