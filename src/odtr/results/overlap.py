"""Figures of the propensity's overlap and calibration, which `positivity.overlap` computes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from odtr.diagnostics.overlap import Overlap, propensity_overlap
from odtr.results.disclosure import Fields
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.style import (
    COLOURS,
    MOST_PANELS,
    Ax,
    Figure,
    label_axes,
    legend,
    look,
    panels,
    short,
    some,
    styled,
)
from odtr.results.table import Contents, FigurePart, Part, Table


def compute(fitted: Fitted) -> Iterator[Overlap]:
    return propensity_overlap(fitted.evidence)


def _stage_panels(
    f: Findings, height: float, ax: Ax = None
) -> tuple[Figure, list[tuple[Any, Overlap]]]:
    entries = some(f.shown(OVERLAP))
    figure, axes = panels(len(entries), height, ax=ax)
    for axis, entry in zip(axes, entries):
        axis.set_title(short(f"{entry.title}: {f.treatment(entry.treatment)}"))
        axis.locator_params(nbins=3)
    return figure, list(zip(axes, entries))


@styled()
def draw_overlap(f: Findings, ax: Ax = None) -> Figure:
    figure, entries = _stage_panels(f, 1.6, ax=ax)
    edges = np.linspace(0, 1, 21)
    handles = []
    for axis, entry in entries:
        others = axis.stairs(entry.others, edges, fill=True, color=COLOURS[5], alpha=0.6)
        handles = [axis.stairs(entry.received, edges, color=COLOURS[1], linewidth=1.6), others]
    legend(figure, handles, ["Received it", "Did not"], ax)
    label_axes(figure, "Held-out propensity", "Patients", ax)
    return figure


@styled()
def draw_calibration(f: Findings) -> Figure:
    figure, entries = _stage_panels(f, 1.6)
    for axis, entry in entries:
        top = min(1.1 * np.max(entry.calibration) + 0.01, 1.02)
        axis.plot([0, top], [0, top], color="#999999", linewidth=0.8)
        axis.plot(*zip(*entry.calibration), linestyle="", **look(0))
    figure.supxlabel("Mean propensity in a group of patients", fontsize=10)
    figure.supylabel("Share treated", fontsize=10)
    return figure


def parts(contents: Contents) -> Iterator[Part]:
    spread = f"At most {MOST_PANELS} stages and treatments are shown, evenly spread."
    yield FigurePart(
        "overlap",
        "overlap",
        lambda f: draw_overlap(f) if f.shown(OVERLAP) else None,
        "Overlap. Where one group is absent, positivity fails and the outcome model must guess. "
        + spread,
    )
    yield FigurePart(
        "calibration",
        "overlap",
        lambda f: draw_calibration(f) if f.shown(OVERLAP) else None,
        "Calibration of the propensity. The points should lie near the line.",
    )


FIELDS = Fields(counts="received others", shares="calibration")
OVERLAP = Table("overlap", Overlap, compute, parts, is_file=False, fields=FIELDS)
