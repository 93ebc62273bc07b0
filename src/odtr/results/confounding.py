"""confounding.csv: each difference, corrected for a range of strengths of unmeasured
confounding."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.estimators.confounding import obstacle
from odtr.messages.further import no_tipping_point, randomised_needs_no_correction
from odtr.messages.message import Message
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.style import Ax, Figure, label_axes, look, panels, short, some, styled
from odtr.results.table import Contents, FigurePart, Part, Table, TablePart
from odtr.results.tipping_points import TIPPING_POINTS, meaning_of_strength


@dataclass(frozen=True)
class Corrected:
    regime: str
    reference: str
    strength: float
    difference: float
    difference_low: float
    difference_high: float
    worst_low: float
    worst_high: float


def compute(fitted: Fitted) -> list[Corrected]:
    strengths = fitted.further.strengths or _around_tipping_points(fitted)
    return [
        Corrected(*x.names, strength, *x.corrected(strength), *x.worst(strength))
        for x in fitted.sensitivities
        for strength in strengths
    ]


def _around_tipping_points(fitted: Fitted) -> list[float]:
    """Five round numbers, which reach as far as the largest."""
    points = [x.worst_strength for x in fitted.rows(TIPPING_POINTS) if x.worst_strength > 0]
    half = max(points, default=0.1) / 2
    unit = 10.0 ** np.floor(np.log10(half))
    step = next(k * unit for k in (1, 2, 5, 10) if k * unit >= half)
    if fitted.evidence.cohort.outline.outcome_kind != "continuous":
        step = min(step, 0.5)
    return [float(f"{k * step:.3g}") for k in range(-2, 3)]


def confounding_remarks(fitted: Fitted) -> list[Message]:
    """A randomised trial needs none, unless it asked for a correction."""
    reason = obstacle(fitted.evidence)
    if (
        reason is None
        or reason.is_a(randomised_needs_no_correction)
        and not fitted.further.strengths
    ):
        return []
    return [no_tipping_point(reason)]


def display(f: Findings) -> Display:
    rows = f.rows(CONFOUNDING)
    columns = {
        "Contrast": [f"{x.regime} against {x.reference}" for x in rows],
        "Strength": [f"{x.strength:g}" for x in rows],
        f"Corrected difference ({f.level} CI)": [
            f.difference((x.difference, x.difference_low, x.difference_high)) for x in rows
        ],
        "Worst case": [f"{f.number(x.worst_low)} to {f.number(x.worst_high)}" for x in rows],
    }
    caption = (
        f"Differences corrected for unmeasured confounding. {meaning_of_strength(f)} The worst "
        "case allows for chance too. An empty cell is a strength that would take a risk outside 0 "
        "to 1."
    )
    return filled(caption, columns)


@styled()
def draw(f: Findings, ax: Ax = None) -> Figure:
    """A panel for each contrast."""
    contrasts = dict[tuple[str, str], list[Corrected]]()
    for row in sorted(f.rows(CONFOUNDING), key=lambda x: x.strength):
        contrasts.setdefault((row.regime, row.reference), []).append(row)
    shown = some(list(contrasts.items()))
    figure, axes = panels(len(shown), ax=ax, sharex=True, sharey=True)
    for ((regime, reference), rows), axis in zip(shown, axes):
        style, x = look(f.regimes.index(regime)), [row.strength for row in rows]
        worst = [row.worst_low for row in rows], [row.worst_high for row in rows]
        axis.fill_between(x, *worst, color="#e6e6e6", linewidth=0)
        band = [row.difference_low for row in rows], [row.difference_high for row in rows]
        axis.fill_between(x, *band, color=style["color"], alpha=0.25, linewidth=0)
        axis.plot(x, [row.difference for row in rows], **style)
        axis.axhline(0, color="#555555", linewidth=0.8)
        axis.set_title(f"{short(regime, 12)} − {short(reference, 12)}")
    label_axes(figure, "Strength of unmeasured confounding", f"Difference ({f.better})", ax)
    return figure


def parts(contents: Contents) -> Iterator[Part]:
    if "confounding" in contents.further:
        caption = (
            "Each difference and its interval under a constant strength of unmeasured confounding. "
            "The grey band is the worst case."
        )
        yield FigurePart(
            "confounding",
            "sensitivity",
            lambda f: draw(f) if f.rows(CONFOUNDING) else None,
            caption,
        )
    yield TablePart("confounding", "sensitivity", display, "The corrected differences")


FIELDS = Fields(plain="strength difference difference_low difference_high worst_low worst_high")
CONFOUNDING = Table("confounding", Corrected, compute, parts, fields=FIELDS)
