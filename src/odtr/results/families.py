"""families.csv: each member's value, with a band that covers the whole family at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from odtr.diagnostics.representation import Representation
from odtr.estimators.evidence import Question
from odtr.inference.intervals import effective_size
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.style import Ax, Figure, look, panels, short, some, styled
from odtr.results.table import Contents, FigurePart, Part, Table, TablePart
from odtr.spec.families import in_words
from odtr.spec.labels import is_number


@dataclass(frozen=True)
class MemberValue:
    family: str
    parameters: dict[str, str]  # each is a column of the file
    estimate: float
    band_low: float
    band_high: float
    chosen: bool  # it has the best estimate, which is therefore too good
    std_error: float
    effective_size: float
    represented: float


def compute(fitted: Fitted) -> Iterator[MemberValue]:
    for name, family in fitted.families.items():
        listed = zip(fitted.further.parameters[name], family.values, family.bands())
        for k, (parameters, value, band) in enumerate(listed):
            evidence = family.evidence(k)
            found = Representation.of(evidence, "")
            size = effective_size(found.weights * evidence.weights)
            is_best = k == family.best
            yield MemberValue(
                name,
                parameters,
                value.value,
                *band,
                is_best,
                value.std_error,
                size,
                found.share.value,
            )


def frame(rows: list[MemberValue], question: Question) -> pd.DataFrame:
    names = list(dict.fromkeys(name for row in rows for name in row.parameters))
    rest = [x for x in MemberValue.__annotations__ if x not in ("family", "parameters")]
    found = pd.DataFrame([vars(x) | x.parameters for x in rows], columns=["family", *names, *rest])
    for name in names:
        if all(map(is_number, found[name].dropna())):
            found[name] = pd.to_numeric(found[name])
    return found


def best_member(f: Findings, family: str) -> MemberValue:
    return next(x for x in f.rows(FAMILIES) if x.family == family and x.chosen)


def display(f: Findings) -> Display:
    rows = f.shown(FAMILIES)
    columns = {
        "Family": [x.family for x in rows],
        "Member": [in_words(x.parameters) + (" (best)" if x.chosen else "") for x in rows],
        f"Estimate ({f.level} band)": [
            f.limits((x.estimate, x.band_low, x.band_high)) for x in rows
        ],
        "Effective sample size": [f"{x.effective_size:,.0f}" for x in rows],
        "Mean weight": [f"{x.represented:.2f}" for x in rows],
    }
    caption = (
        "Each family's members. The best one's estimate flatters it, because it was picked partly "
        "for its luck. The estimate under the family's own name allows for that. A mean weight "
        "well below 1 shows that some kinds of patient hardly ever followed that member."
    )
    return filled(caption, columns, 2)


@styled()
def draw(f: Findings, ax: Ax = None) -> Figure:
    """A panel for each family. Its first parameter runs across, and any others have a line each."""
    names = f.question.families
    figure, axes = panels(len(names), 2.6, across=2, ax=ax)
    for name, axis in zip(names, axes):
        rows = [x for x in f.shown(FAMILIES) if x.family == name]
        first, *others = rows[0].parameters
        labels = list(dict.fromkeys(x.parameters[first] for x in rows))
        across = {x: float(x) if all(map(is_number, labels)) else k for k, x in enumerate(labels)}
        lines = dict[str, list[MemberValue]]()
        for row in sorted(rows, key=lambda x: across[x.parameters[first]]):
            lines.setdefault(in_words({x: row.parameters[x] for x in others}), []).append(row)
        for k, (label, own) in enumerate(lines.items()):
            style = look(k if others else f.regimes.index(name))
            x = [across[row.parameters[first]] for row in own]
            axis.plot(x, [row.estimate for row in own], label=short(label) or None, **style)
            if len(lines) <= 4 or any(row.chosen for row in own):
                band = [row.band_low for row in own], [row.band_high for row in own]
                axis.fill_between(x, *band, color=style["color"], alpha=0.13, linewidth=0)
        best = best_member(f, name)
        place = across[best.parameters[first]], best.estimate
        axis.plot(*place, "o", markersize=12, fillstyle="none", color="black", label="best")
        shown = some(labels, 9)
        axis.set_xticks([across[x] for x in shown], [short(x, 10) for x in shown])
        axis.set(title=short(name), xlabel=short(first), ylabel=f"Estimate ({f.better})")
        axis.legend(fontsize=8, ncols=1 + len(lines) // 6)
    return figure


def parts(contents: Contents) -> Iterator[Part]:
    if "families" in contents.further:
        caption = "Each family's members, with a band that covers all of them at once."
        yield FigurePart("families", "families", draw, caption)
        yield TablePart("families", "families", display, "Every member's figures", 8)


FIELDS = Fields(
    counts="effective_size", shares="represented", plain="estimate band_low band_high std_error"
)
FAMILIES = Table("families", MemberValue, compute, parts, frame=frame, fields=FIELDS)
