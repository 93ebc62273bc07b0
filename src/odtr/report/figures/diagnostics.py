"""Figures of the support in the data."""

from typing import Any

import numpy as np

from odtr.report.figures.parts import by_regime, some, whiskers
from odtr.report.findings import Findings
from odtr.report.style import COLOURS, Figure, legend, look, panels, short, styled
from odtr.summary.model import Overlap


def _stage_panels(f: Findings, height: float) -> tuple[Figure, list[tuple[Any, Overlap]]]:
    entries = some(f.summary.overlap)
    figure, axes = panels(len(entries), height)
    for axis, entry in zip(axes, entries):
        axis.set_title(short(f"{entry.title}: {f.treatment(entry.treatment)}"))
        axis.locator_params(nbins=3)
    return figure, list(zip(axes, entries))


@styled()
def overlap(f: Findings) -> Figure:
    figure, entries = _stage_panels(f, 1.6)
    edges, handles = np.linspace(0, 1, 21), []
    for axis, entry in entries:
        others = axis.stairs(entry.others, edges, fill=True, color=COLOURS[5], alpha=0.6)
        handles = [axis.stairs(entry.received, edges, color=COLOURS[1], linewidth=1.6), others]
    legend(figure, handles, ["Received it", "Did not"])
    figure.supxlabel("Held-out propensity", fontsize=10)
    figure.supylabel("Patients", fontsize=10)
    return figure


@styled()
def calibration(f: Findings) -> Figure:
    figure, entries = _stage_panels(f, 1.6)
    for axis, entry in entries:
        top = min(1.1 * np.max(entry.calibration) + 0.01, 1.02)
        axis.plot([0, top], [0, top], color="#999999", linewidth=0.8)
        axis.plot(*zip(*entry.calibration), linestyle="", **look(0))
    figure.supxlabel("Mean propensity in a group of patients", fontsize=10)
    figure.supylabel("Share treated", fontsize=10)
    return figure


@styled()
def balance(f: Findings) -> Figure:
    entries = [entry for entry in some(f.summary.overlap) if entry.balance]
    figure, axes = panels(len(entries), 1.7, across=2)
    handles = []
    for axis, entry in zip(axes, entries):
        worst = sorted(entry.balance, key=lambda row: -max(row.before, row.after))[:6]
        names, *gaps = zip(*((row.feature, row.before, row.after) for row in worst))
        handles = [
            axis.plot(gap, range(len(names)), linestyle="", **look(1 - k))[0]
            for k, gap in enumerate(gaps)
        ]
        axis.axvline(0.1, color="#999999", linewidth=0.8)
        axis.set_yticks(
            range(len(names)), [short(name.strip("()"), 22) for name in names], fontsize=8
        )
        axis.set(xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
        axis.set_title(short(f"{entry.title}: {f.treatment(entry.treatment)}", 24))
        axis.locator_params(axis="x", nbins=3)
    legend(figure, handles, ["Unweighted", "Weighted"])
    figure.supxlabel("Absolute standardised difference", fontsize=10)
    return figure


@styled()
def cap_sensitivity(f: Findings) -> Figure:
    regimes = by_regime(f.summary.cap_sensitivity)
    figure, axes = panels(len(regimes), 2.2, sharey=True)
    for axis, (name, rows) in zip(axes, regimes.items()):
        for y, row in enumerate(rows):
            used = row.cap == min(f.question.cap, 1e100)
            value = row.value
            whiskers(axis, y, value.estimate, value.ci_low, value.ci_high, **look(int(used)))
        axis.set_yticks(
            range(len(rows)), [f"{r.cap:.4g}" if r.cap < 1e99 else "none" for r in rows]
        )
        axis.set_title(short(name))
        axis.locator_params(axis="x", nbins=3)
    figure.supylabel("Cap on weights", fontsize=10)
    figure.supxlabel(f"SDR estimate ({f.level} CI)", fontsize=10)
    return figure
