"""The report's figures. Each is drawn from aggregates alone."""

from textwrap import fill
from typing import Any, TypeVar

import numpy as np

from odtr.report.findings import Findings
from odtr.report.style import COLOURS, Figure, legend, look, panels, short, styled
from odtr.summary.model import CappedValue, Contrast, CurvePoint, Overlap, Value

MOST_PANELS = 12
T = TypeVar("T")
Row = TypeVar("Row", CurvePoint, CappedValue)


def _some(items: list[T]) -> list[T]:
    """All of them, or an even spread if there are too many to read."""
    return (
        [
            items[k]
            for k in np.unique(np.linspace(0, len(items) - 1, MOST_PANELS).round().astype(int))
        ]
        if items
        else []
    )


def _whiskers(axis: Any, y: float, value: float, low: float, high: float, **style: Any) -> Any:
    axis.plot([low, high], [y, y], color=style["color"])
    return axis.plot([value], [y], linestyle="", **style)[0]


@styled()
def forest(f: Findings) -> Figure:
    values: list[Value | Contrast] = list(f.summary.estimates)
    differences = [row for row in f.summary.contrasts if row.measure == "difference"]
    differences = [
        row
        for row in differences
        if len(differences) <= 12 or row.reference == f.question.reference
    ]
    groups: list[list[Value | Contrast]] = [values, list(differences)] if differences else [values]
    figure = Figure((6.5, sum(0.38 * len(rows) + 0.85 for rows in groups)), layout="constrained")
    axes = figure.subplots(
        len(groups), squeeze=False, height_ratios=[len(rows) + 0.5 for rows in groups]
    )[:, 0]
    theirs = None
    for axis, rows in zip(axes, groups):
        for y, row in enumerate(rows):
            paper = f.published(row.regime).estimate if rows is values else None
            ours = _whiskers(
                axis,
                y - 0.13 * bool(paper),
                row.estimate,
                row.ci_low,
                row.ci_high,
                **look(0),
            )
            theirs = _whiskers(axis, y + 0.13, *paper, **look(1)) if paper else theirs
        names = [
            short(row.regime, 20)
            + (f" − {short(row.reference, 20)}" if isinstance(row, Contrast) else "")
            for row in rows
        ]
        axis.set_yticks(range(len(rows)), names)
        axis.set_ylim(len(rows) - 0.5, -0.5)
        axis.grid(axis="x", color="#e6e6e6")
    axes[0].set_xlabel(fill(f"{f.measure[0].upper()}{f.measure[1:]} ({f.level} CI)", 64))
    if differences:
        axes[1].axvline(0, color="#555555", linewidth=0.8)
        axes[1].set_xlabel(
            f"Difference ({'lower' if f.question.goal == 'minimize' else 'higher'} is better)"
        )
    if theirs:
        legend(figure, [ours, theirs], ["This analysis", "Published"])
    return figure


def _by_regime(rows: list[Row]) -> dict[str, list[Row]]:
    return {
        name: [row for row in rows if row.regime == name]
        for name in dict.fromkeys(r.regime for r in rows)
    }


@styled()
def risk_curves(f: Findings) -> Figure:
    figure, (axis,) = panels(1, 2.8)
    curves, handles = _by_regime(f.summary.risk_curves), []
    for k, (_, rows) in enumerate(curves.items()):
        value, low, high = zip(*((row.estimate, row.band_low, row.band_high) for row in rows))
        handles += axis.plot(value, **look(k))
        axis.fill_between(
            range(len(rows)), low, high, color=look(k)["color"], alpha=0.13, linewidth=0
        )
        step = -(-len(rows) // (6 if len(rows[-1].stage) > 3 else 15))
        axis.set_xticks(range(0, len(rows), step), [short(row.stage, 12) for row in rows[::step]])
    axis.set(
        xlabel="By the end of the follow-up after each stage",
        ylabel="Cumulative risk",
        ylim=(0, None),
    )
    legend(figure, handles, list(curves))
    return figure


@styled()
def blips(f: Findings, rule: str) -> Figure:
    stages = _some([(stage, x.blips) for stage, x in f.summary.rules[rule].checked if x.blips])
    figure, axes = panels(len(stages), 1.6)
    for axis, (stage, found) in zip(axes, stages):
        axis.stairs(found.counts, found.edges, fill=True, color=COLOURS[0])
        axis.axvline(0, color="#000000", linewidth=0.8)
        axis.set_title(short(stage.title))
        axis.locator_params(nbins=3)
    figure.supxlabel("Estimated blip", fontsize=10)
    figure.supylabel("Patients", fontsize=10)
    return figure


def _stage_panels(f: Findings, height: float) -> tuple[Figure, list[tuple[Any, Overlap]]]:
    entries = _some(f.summary.overlap)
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
    entries = [entry for entry in _some(f.summary.overlap) if entry.balance]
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
    regimes = _by_regime(f.summary.cap_sensitivity)
    figure, axes = panels(len(regimes), 2.2, sharey=True)
    for axis, (name, rows) in zip(axes, regimes.items()):
        for y, row in enumerate(rows):
            used = row.cap == min(f.question.cap, 1e100)
            value = row.value
            _whiskers(axis, y, value.estimate, value.ci_low, value.ci_high, **look(int(used)))
        axis.set_yticks(
            range(len(rows)), [f"{r.cap:.4g}" if r.cap < 1e99 else "none" for r in rows]
        )
        axis.set_title(short(name))
        axis.locator_params(axis="x", nbins=3)
    figure.supylabel("Cap on weights", fontsize=10)
    figure.supxlabel(f"SDR estimate ({f.level} CI)", fontsize=10)
    return figure
