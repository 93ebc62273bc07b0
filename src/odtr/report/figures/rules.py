"""Figures of a learned rule."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from odtr.report.figures.parts import some
from odtr.report.findings import Findings
from odtr.report.rule_text import statements
from odtr.report.style import COLOURS, Figure, legend, panels, short, styled
from odtr.summary.model import Benefit

_FILLS = [COLOURS[k] for k in (5, 1, 2, 3, 4, 0, 6)]


@styled()
def blips(f: Findings, rule: str) -> Figure:
    stages = some([(stage, x.blips) for stage, x in f.summary.rules[rule].checked if x.blips])
    figure, axes = panels(len(stages), 1.6)
    for axis, (stage, found) in zip(axes, stages):
        sign = 1 if f.question.goal == "maximize" else -1
        edges = [sign * edge for edge in found.edges[::sign]]
        axis.stairs(found.counts[::sign], edges, fill=True, color=COLOURS[0])
        axis.axvline(0, color="#000000", linewidth=0.8)
        axis.set_title(short(stage.title))
        axis.locator_params(nbins=3)
    figure.supxlabel("Estimated gain (positive is better)", fontsize=10)
    figure.supylabel("Patients", fontsize=10)
    return figure


def _colour(choice: int, arms: int) -> str:
    return "#dddddd" if choice == arms else _FILLS[choice % len(_FILLS)]


@styled()
def decisions(f: Findings, rule: str) -> Figure:
    wording, handles = f.words(rule), dict[str, Patch]()
    shown = [(x, x.checks.picture) for x in statements(f, rule) if x.checks and x.checks.picture][
        :6
    ]
    figure, axes = panels(len(shown), 2.3 if any(x.axes[1:] for _, x in shown) else 0.9, across=2)
    for axis, (statement, picture) in zip(axes, shown):
        names = [*wording.levels(statement.stage), "Left to the clinician"]
        colours = [_colour(k, len(names) - 1) for k in range(len(names))]
        points = [
            np.arange(len(x.values)) if x.labels else np.array(x.values) for x in picture.axes
        ]
        edges = [
            np.append(x, 2 * x[-1] - x[-2]) - (x[1] - x[0]) / 2 if len(x) > 1 else [-0.5, 0.5]
            for x in points
        ]
        axis.pcolormesh(
            *[*edges, [0, 1]][:2],
            picture.choices,
            cmap=ListedColormap(colours),
            vmin=-0.5,
            vmax=len(names) - 0.5,
            rasterized=True,
        )
        if len(points) == 1:
            axis.set_yticks([])
        for side, scale in zip((axis.xaxis, axis.yaxis), picture.axes):
            side.set_label_text(short(wording.variable(scale.variable, statement.stage), 34))
            if scale.labels:
                side.set_ticks(range(len(scale.labels)), [short(x, 10) for x in scale.labels])
        axis.set_title(short(statement.where))
        handles |= {names[k]: Patch(color=colours[k]) for k in np.unique(picture.choices) if k >= 0}
    legend(figure, list(handles.values()), list(handles))
    return figure


@styled()
def differences(f: Findings, rule: str) -> Figure:
    stages, levels = f.summary.rules[rule].checked, {x.label: x.levels for x in f.cohort.stages}
    figure, (axis,) = panels(1, 1.9)
    handles = {}
    for place, (stage, checks) in enumerate(stages):
        bottom = 0.0
        for k, (level, share) in enumerate(zip(levels[stage.stage], checks.switched)):
            bars = axis.bar(place, 100 * share, 0.7, 100 * bottom, color=_colour(k, -1))
            handles[f"To {f.treatment(level)}"], bottom = bars, bottom + share
    step = -(-len(stages) // (6 if len(stages[-1][0].stage) > 3 else 15))
    axis.set_xticks(range(0, len(stages), step), [short(x.stage, 12) for x, _ in stages[::step]])
    axis.set(xlabel="Stage", ylabel="Patients switched (%)", ylim=(0, 100), xlim=(-1, len(stages)))
    legend(figure, list(handles.values()), list(handles))
    return figure


@styled()
def benefit(f: Findings, rule: str) -> Figure:
    curves: dict[str, list[Benefit]] = {}
    for row in (x for x in f.summary.benefit_curve if x.regime == rule):
        curves.setdefault(row.stage, []).append(row)
    shown = some(list(curves.items()), 6)
    figure, axes = panels(len(shown), 1.8)
    for axis, (stage, rows) in zip(axes, shown):
        share, gain, low, high = zip(
            (0, 0, 0, 0), *((100 * x.share, x.gain, x.ci_low, x.ci_high) for x in rows)
        )
        axis.fill_between(share, low, high, color=COLOURS[0], alpha=0.15, linewidth=0)
        axis.plot(share, gain, color=COLOURS[0])
        axis.plot([0, 100], [0, gain[-1]], color="#555555", linestyle="--", linewidth=0.8)
        p = rows[0].p_ranking
        axis.set_title(
            f"{short(f.stage_title(stage), 14)}, p {'< 0.001' if p < 0.001 else f'= {p:.2g}'}"
        )
        axis.locator_params(nbins=3)
    figure.supxlabel("Share treated, best candidates first (%)", fontsize=10)
    figure.supylabel("Gain", fontsize=10)
    return figure
