"""Figures of the regimes' values."""

from textwrap import fill

import numpy as np

from odtr.report.figures.parts import by_regime, whiskers
from odtr.report.findings import Findings
from odtr.report.style import Figure, legend, look, panels, short, styled
from odtr.summary.model import Contrast, Value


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
            ours = whiskers(
                axis,
                y - 0.13 * bool(paper),
                row.estimate,
                row.ci_low,
                row.ci_high,
                **look(0),
            )
            theirs = whiskers(axis, y + 0.13, *paper, **look(1)) if paper else theirs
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


@styled()
def risk_curves(f: Findings) -> Figure:
    figure, (axis,) = panels(1, 2.8)
    curves, handles = by_regime(f.summary.risk_curves), []
    stages = [f.cohort.stages[t] for t in f.cohort.horizons]
    edges = f.account.edges if f.account else []  # on a clock, the curves start from 0
    times = (
        [edges[0], *(edges[x.number + 1] for x in stages)] if edges else list(range(len(stages)))
    )
    for k, rows in enumerate(curves.values()):
        points = [(0.0, 0.0, 0.0)] * bool(edges) + [
            (x.estimate, x.band_low, x.band_high) for x in rows
        ]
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
    legend(figure, handles, list(curves))
    return figure


@styled()
def subgroups(f: Findings) -> Figure:
    """The differences from the reference or, if there is none, the values."""
    rows = f.summary.subgroups
    compared = [x for x in rows if np.isfinite(x.difference)]
    places = list(dict.fromkeys((x.subgroup, x.level, x.patients) for x in rows))
    names, handles = list(dict.fromkeys(x.regime for x in compared or rows)), {}
    figure, (axis,) = panels(1, 0.6 + len(places) * (0.16 + 0.1 * len(names)))
    for x in compared or rows:
        k = names.index(x.regime)
        y = places.index((x.subgroup, x.level, x.patients)) + 0.7 * ((k + 0.5) / len(names) - 0.5)
        numbers = (
            (x.difference, x.difference_low, x.difference_high)
            if compared
            else (x.estimate, x.ci_low, x.ci_high)
        )
        handles[x.regime] = whiskers(axis, y, *numbers, **look(k))
    labels = [
        f"{short(f.variable(name), 24)}: {short(level, 16)} ({n:,})" for name, level, n in places
    ]
    axis.set_yticks(range(len(places)), labels)
    axis.set_ylim(len(places) - 0.5, -0.5)
    for y in range(1, len(places)):
        axis.axhline(
            y - 0.5,
            color="#eeeeee" if places[y][0] == places[y - 1][0] else "#999999",
            linewidth=0.6,
        )
    if compared:
        axis.axvline(0, color="#555555", linewidth=0.8)
    better = f"{'lower' if f.question.goal == 'minimize' else 'higher'} is better"
    axis.set_xlabel(
        f"Difference from {short(f.question.reference or '')} ({better})" if compared else better
    )
    legend(figure, list(handles.values()), list(handles))
    return figure
