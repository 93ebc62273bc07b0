"""How each regime's SDR estimate moves with the cap at which the weights are truncated."""

from collections.abc import Iterator
from dataclasses import dataclass

from odtr.inference.intervals import Interval
from odtr.inference.scores import NO_CAP
from odtr.messages.phrases import significant
from odtr.results.disclosure import Fields
from odtr.results.display import by_regime
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.style import Figure, look, panels, short, styled, whiskers
from odtr.results.table import Contents, FigurePart, Part, Table


@dataclass(frozen=True)
class CappedValue:
    regime: str
    cap: float
    value: Interval


def compute(fitted: Fitted) -> Iterator[CappedValue]:
    for name, diagnosis in fitted.diagnoses.items():
        for cap, value in diagnosis.by_cap.items():
            yield CappedValue(name, cap, value)


@styled()
def draw(f: Findings) -> Figure:
    regimes = by_regime(f.rows(CAP_SENSITIVITY))
    figure, axes = panels(len(regimes), 2.2, sharey=True)
    for axis, (name, rows) in zip(axes, regimes.items()):
        for y, row in enumerate(rows):
            used = row.cap == min(f.question.cap, NO_CAP)
            value = row.value
            whiskers(axis, y, value.estimate, value.ci_low, value.ci_high, **look(int(used)))
        axis.set_yticks(
            range(len(rows)), [significant(r.cap, 4) if r.cap < NO_CAP else "none" for r in rows]
        )
        axis.set_title(short(name))
        axis.locator_params(axis="x", nbins=3)
    figure.supylabel("Cap on weights", fontsize=10)
    figure.supxlabel(f"SDR estimate ({f.level} CI)", fontsize=10)
    return figure


def parts(contents: Contents) -> Iterator[Part]:
    caption = (
        "How the estimates move with the cap at which weights are truncated, the outcome models "
        "held fixed. The square marks the cap that was used."
    )
    yield FigurePart("cap", "cross-checks", draw, caption)


FIELDS = Fields(plain="cap value")
CAP_SENSITIVITY = Table(
    "cap_sensitivity", CappedValue, compute, parts, is_file=False, fields=FIELDS
)
