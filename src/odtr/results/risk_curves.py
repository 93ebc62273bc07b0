"""risk_curves.csv: each regime's cumulative risk by the end of each stage, with its band."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from odtr.estimators.risk_curves import difference_curve, risk_curve
from odtr.results.disclosure import Fields
from odtr.results.display import by_regime
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.restricted_means import stage_edges
from odtr.results.style import Ax, Figure, label_axes, legend, look, panels, short, styled
from odtr.results.table import Contents, FigurePart, Part, Table

_MOST_BANDS = 4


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


def _times(f: Findings) -> tuple[list[float], list[str], str]:
    """Where time starts and each risk is drawn, their labels, and the axis's own. A risk belongs at
    the end of its stage."""
    stages = [stage for stage in f.cohort.stages if stage.results.event]
    if stages[0].time is None:
        labels = ["start", *(short(x.label, 12) for x in stages)]
        return list(range(len(labels))), labels, "By the end of the follow-up after each stage"
    edges = f.account.edges if f.account and f.account.edges else stage_edges(f.cohort)
    times = [edges[0], *(edges[x.number + 1] for x in stages)]
    unit = f.account.unit if f.account and f.account.edges else stages[0].time_column
    return times, [f"{x:g}" for x in times], (unit or "time").capitalize()


@styled()
def draw(f: Findings, ax: Ax = None) -> Figure:
    """Many bands on one panel cannot be read. Each regime then gets a panel, beside the reference
    or, on the caller's one panel, goes without its band."""
    curves, reference = by_regime(f.rows(RISK_CURVES)), f.question.reference
    is_crowded = len(curves) > _MOST_BANDS
    groups = [list(curves)]
    if is_crowded and ax is None:
        groups = [[*filter(None, [reference]), x] for x in curves if x != reference]
    figure, axes = panels(len(groups), 2.8 if len(groups) == 1 else 1.5, ax=ax, sharey=True)
    times, labels, across = _times(f)
    handles = {}
    for axis, names in zip(axes, groups):
        for name in names:
            style = look(f.regimes.index(name)) | ({"marker": ""} if len(times) > 13 else {})
            points = [
                (0.0, 0.0, 0.0),
                *((x.estimate, x.band_low, x.band_high) for x in curves[name]),
            ]
            value, low, high = zip(*points)
            (handles[name],) = axis.plot(times, value, **style)
            if len(names) <= _MOST_BANDS:
                axis.fill_between(times, low, high, color=style["color"], alpha=0.13, linewidth=0)
        step = -(-len(times) // (4 if len(groups) > 1 else 7 if len(labels[-1]) > 3 else 15))
        axis.set_xticks(times[::step], labels[::step])
        axis.set_title(short(names[-1], 24) if len(groups) > 1 else "")
    axes[0].set_ylim(bottom=0)
    label_axes(figure, across, "Cumulative risk", ax)
    shown = [x for x in handles if len(groups) == 1 or x == reference]
    if shown:
        legend(figure, [handles[x] for x in shown], shown, ax)
    return figure


@styled()
def draw_differences(f: Findings) -> Figure | None:
    curves = by_regime([x for x in f.rows(RISK_CURVES) if math.isfinite(x.difference)])
    if not curves:
        return None
    figure, axes = panels(len(curves), 1.5 if len(curves) > 1 else 2.2, sharey=True)
    times, labels, across = _times(f)
    for axis, (name, rows) in zip(axes, curves.items()):
        colour = look(f.regimes.index(name))["color"]
        points = [
            (0.0, 0.0, 0.0),
            *((x.difference, x.difference_low, x.difference_high) for x in rows),
        ]
        value, low, high = zip(*points)
        axis.plot(times, value, color=colour)
        axis.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
        axis.axhline(0, color="#555555", linewidth=0.8)
        step = -(-len(times) // 5)
        axis.set_xticks(times[::step], labels[::step])
        axis.set_title(short(name, 24))
    label_axes(figure, across, "Difference in risk")
    return figure


def parts(contents: Contents) -> Iterator[Part]:
    if contents.has_curves:
        caption = "Cumulative risk under each regime. A band covers all of its stages at once."
        yield FigurePart("risk_curves", "estimates", draw, caption)
        caption = (
            "Each regime's risk less that of the reference, over time, with a band for all stages."
        )
        yield FigurePart("risk_differences", "estimates", draw_differences, caption)


FIELDS = Fields(
    plain=(
        "estimate band_low band_high raw_estimate std_error difference difference_low "
        "difference_high"
    )
)
RISK_CURVES = Table("risk_curves", CurvePoint, compute, parts, fields=FIELDS)
