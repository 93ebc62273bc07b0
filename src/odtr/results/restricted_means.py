"""restricted_means.csv: the restricted mean time without the event, from the risk curves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.data.design.cohort import Outline
from odtr.estimators.contrasts import Comparison
from odtr.inference.intervals import Estimate, Runs
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class RestrictedMean:
    regime: str
    horizon: float
    estimate: float
    ci_low: float
    ci_high: float
    difference: float
    difference_low: float
    difference_high: float


def stage_edges(cohort: Outline) -> list[float]:
    """Each stage's start, and then the last one's end. A wide table's stages last 1 each, and a
    long table's last runs to its next time, or else is as long as the one before."""
    starts = list({x.number: float(x.time or x.number) for x in cohort.stages}.values())
    if cohort.end is not None:
        return [*starts, cohort.end]
    return [*starts, 2 * starts[-1] - starts[-2] if starts[1:] else starts[0] + 1]


def time_without(outline: Outline, points: list[Runs], edges: list[float]) -> tuple[float, Runs]:
    """The horizon, and the area above the risk curve. An event falls in the middle of its stage."""
    ends = [edges[outline.stages[t].number + 1] for t in outline.horizons]
    widths = np.diff([edges[0], *ends, ends[-1]])
    factors = (-(widths[:-1] + widths[1:]) / 2).tolist()
    span = ends[-1] - edges[0]
    runs = [[Estimate.weighted_sum(x, factors, span) for x in zip(*draw)] for draw in zip(*points)]
    return span, runs


def compute(fitted: Fitted) -> Iterator[RestrictedMean]:
    evidence, outline = fitted.evidence, fitted.evidence.cohort.outline
    areas = {name: time_without(outline, x, fitted.edges) for name, x in fitted.risks.items()}
    question, clusters = evidence.question, evidence.cohort.outline.clusters
    for name, (span, runs) in areas.items():
        pooled = evidence.pool(runs)
        difference = (np.nan, np.nan, np.nan)
        if question.reference and question.reference != name:
            same = evidence.alike(name, question.reference)
            found = Comparison.of(runs, areas[question.reference][1], clusters, same=same)
            difference = found.pooled.value, *found.interval(question.confidence)
        low, high = np.clip(pooled.interval(question.confidence), 0, span).tolist()
        yield RestrictedMean(name, span, pooled.value, low, high, *difference)


def display(f: Findings) -> Display:
    rows = f.rows(RESTRICTED_MEANS)
    span = rows[0].horizon if rows else 1
    unit = f.cohort.stages[0].unit
    unit = f"{unit}s" if unit != "stage" or f.cohort.stages[0].time is None else "units of time"
    digits = max(2 - math.floor(math.log10(span)), 0)
    columns = {
        "Regime": [x.regime for x in rows],
        f"{unit.capitalize()} ({f.level} CI)": [
            f.limits((x.estimate, x.ci_low, x.ci_high), digits) for x in rows
        ],
        f"Difference from {f.question.reference}": [
            f.difference((x.difference, x.difference_low, x.difference_high), digits) for x in rows
        ],
    }
    caption = f"Restricted mean: time without the event, out of {span:g} {unit}."
    if any(f.cohort.competing_events):
        caption += " Time after a competing event counts as without it."
    return filled(caption, columns)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("restricted_means", "estimates", display)


FIELDS = Fields(plain="horizon estimate ci_low ci_high difference difference_low difference_high")
RESTRICTED_MEANS = Table("restricted_means", RestrictedMean, compute, parts, fields=FIELDS)
