"""risk_curves.csv: each regime's cumulative risk by the end of each stage, with its band."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from odtr.estimators.risk_curves import difference_curve, risk_curve
from odtr.results.display import by_regime
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.style import Ax, Figure, legend, look, panels, short, styled
from odtr.results.table import Contents, FigurePart, Part, Table


@dataclass(frozen=True)
class CurvePoint:
    regime: str
    stage: str
    estimate: float
    band_low: float
    band_high: float
    raw_estimate: float
    std_error: float
    difference: float  # from the reference, with its own band
    difference_low: float
    difference_high: float


def compute(fitted: Fitted) -> Iterator[CurvePoint]:
    evidence = fitted.evidence
    outline, question = evidence.cohort.outline, evidence.question
    labels = [stage.label for stage in outline.stages if stage.results.event]
    for name, points in fitted.risks.items():
        found = risk_curve(points, outline.clusters, question.confidence)
        columns = found.estimate, found.band_low, found.band_high, found.raw, found.std_error
        differences = [(math.nan, math.nan, math.nan)] * len(points)
        if (reference := question.reference) and reference != name:
            same = evidence.alike(name, reference)
            differences = difference_curve(
                points, fitted.risks[reference], outline.clusters, question.confidence, same
            )
        for label, difference, *numbers in zip(labels, differences, *columns):
            yield CurvePoint(name, label, *map(float, [*numbers, *difference]))


@styled()
def draw(f: Findings, ax: Ax = None) -> Figure:
    figure, (axis,) = panels(1, 2.8, ax=ax)
    curves = by_regime(f.rows(RISK_CURVES))
    handles = []
    stages = [stage for stage in f.cohort.stages if stage.results.event]
    edges = f.account.edges if f.account else []  # on a clock, the curves start from 0
    times = (
        [edges[0], *(edges[x.number + 1] for x in stages)] if edges else list(range(len(stages)))
    )
    for k, rows in enumerate(curves.values()):
        points = [(x.estimate, x.band_low, x.band_high) for x in rows]
        if edges:
            points.insert(0, (0.0, 0.0, 0.0))
        value, low, high = zip(*points)
        handles += axis.plot(times, value, **look(k))
        axis.fill_between(times, low, high, color=look(k)["color"], alpha=0.13, linewidth=0)
    labels = [f"{x:g}" for x in times] if edges else [short(x.label, 12) for x in stages]
    step = -(-len(times) // (6 if len(labels[-1]) > 3 else 15))
    axis.set_xticks(times[::step], labels[::step])
    across = (
        f.account.unit.capitalize()
        if f.account and edges
        else "By the end of the follow-up after each stage"
    )
    axis.set(xlabel=across, ylabel="Cumulative risk", ylim=(0, None))
    legend(figure, handles, list(curves), ax)
    return figure


def parts(contents: Contents) -> Iterator[Part]:
    if contents.has_curves:
        caption = "Cumulative risk under each regime. A band covers all of its stages at once."
        yield FigurePart("risk_curves", "estimates", draw, caption)


RISK_CURVES = Table("risk_curves", CurvePoint, compute, parts)
