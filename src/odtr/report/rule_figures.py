"""Figures of a learned rule: what it chooses, what it would change, and its blips."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from odtr.report.rule_text import statements
from odtr.results.findings import Findings
from odtr.results.rule_checks import checked_stages
from odtr.results.style import COLOURS, Ax, Figure, label_axes, legend, panels, short, some, styled
from odtr.results.table import Contents, FigurePart, Part

_MOST_MAPS = 6
_FILLS = [COLOURS[k] for k in (5, 1, 2, 3, 4, 0, 6)]


@styled()
def blips(f: Findings, rule: str, ax: Ax = None) -> Figure:
    stages = some([(stage, x.blips) for stage, x in checked_stages(f, rule) if x.blips])
    figure, axes = panels(len(stages), 1.6, ax=ax)
    for axis, (stage, found) in zip(axes, stages):
        sign = f.question.sign
        edges = [sign * edge for edge in found.edges[::sign]]
        counts = [f.count(x) for x in found.counts[::sign]]
        axis.stairs(counts, edges, fill=True, color=COLOURS[0])
        axis.axvline(0, color="#000000", linewidth=0.8)
        axis.set_title(short(stage.title))
        axis.locator_params("y", nbins=3)
        axis.locator_params("x", nbins=2, steps=[1, 2, 5, 10])
    label_axes(figure, "Estimated gain (positive is better)", "Patients", ax)
    return figure


def _colour(choice: int, arms: int) -> str:
    return "#dddddd" if choice == arms else _FILLS[choice % len(_FILLS)]


@styled()
def decisions(f: Findings, rule: str, ax: Ax = None) -> Figure:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    wording = f.words(rule)
    handles = dict[str, Patch]()
    mapped = [(x, x.checks.picture) for x in statements(f, rule) if x.checks and x.checks.picture]
    shown = mapped[:_MOST_MAPS]
    figure, axes = panels(
        len(shown), 2.3 if any(x.axes[1:] for _, x in shown) else 0.9, across=2, ax=ax
    )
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
        axis.set_title(short(wording.titles([statement.stage])))
        handles |= {names[k]: Patch(color=colours[k]) for k in np.unique(picture.choices) if k >= 0}
    legend(figure, list(handles.values()), list(handles), ax)
    return figure


@styled()
def differences(f: Findings, rule: str) -> Figure:
    stages = checked_stages(f, rule)
    levels = {x.label: x.levels for x in f.cohort.stages}
    figure, (axis,) = panels(1, 1.9)
    handles = {}
    for place, (stage, checks) in enumerate(stages):
        bottom = 0.0
        for k, (level, share) in enumerate(zip(levels[stage.stage], map(f.share, checks.switched))):
            bars = axis.bar(place, 100 * share, 0.7, 100 * bottom, color=_colour(k, -1))
            handles[f"To {f.treatment(level)}"], bottom = bars, bottom + share
    step = -(-len(stages) // (6 if len(stages[-1][0].stage) > 3 else 15))
    axis.set_xticks(range(0, len(stages), step), [short(x.stage, 12) for x, _ in stages[::step]])
    axis.set(xlabel="Stage", ylabel="Patients switched (%)", ylim=(0, 100), xlim=(-1, len(stages)))
    legend(figure, list(handles.values()), list(handles))
    return figure


def parts(contents: Contents) -> Iterator[Part]:
    for rule in contents.rules:
        yield FigurePart(
            f"decisions_{rule}",
            "rule",
            partial(_if_any, decisions, "picture", rule),
            "What the rule chooses, over the variables that matter most. Any others are at their "
            "typical values, which is missing for one that most patients lack. Of stages that "
            "share a rule, one is shown.",
            rule,
        )
        yield FigurePart(
            f"differences_{rule}",
            "rule",
            partial(_if_any, differences, "shares", rule),
            "How its treatments differ from those that were given.",
            rule,
        )
        yield FigurePart(
            f"blips_{rule}",
            "rule's formula",
            partial(_if_any, blips, "blips", rule),
            "Each patient's held-out gain from the second treatment over the first or, with three "
            "or more, from the best alternative to the default.",
            rule,
        )


def _if_any(
    draw: Callable[[Findings, str], Figure], needs: str, rule: str, f: Findings
) -> Figure | None:
    """Draw the figure if some stage's checks have the field that it needs."""
    has_it = any(getattr(checks, needs) for _, checks in checked_stages(f, rule))
    return draw(f, rule) if has_it else None
