"""What every figure shares: colour-blind-safe colours, plain text, and its files."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.figure

from odtr.files import atomic

# Okabe and Ito's palette. Markers differ too, for print in grey.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
_MARKERS = "osD^vP*X<"
_SETTINGS: Any = {
    "text.parse_math": False,  # a label with dollar signs is not a formula
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


class Figure(matplotlib.figure.Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows this even if pyplot was never imported."""
        png = io.BytesIO()
        with styled():
            self.savefig(png, format="png", dpi=160)
        return png.getvalue()


def look(k: int) -> dict[str, Any]:
    return {
        "color": COLOURS[k % len(COLOURS)],
        "marker": _MARKERS[k % len(_MARKERS)],
        "markersize": 5,
    }


def short(label: str, most: int = 30) -> str:
    return label if len(label) <= most else label[: most - 1] + "…"


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    count: int, height: float = 2.0, across: int = 3, **share: Any
) -> tuple[Figure, list[Any]]:
    across = 2 if count == 4 else min(max(count, 1), across)
    down = math.ceil(max(count, 1) / across)
    figure = Figure((6.5, height * down + 0.7), layout="constrained")
    axes = list(figure.subplots(down, across, squeeze=False, **share).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


@styled()
def blank() -> Figure:
    figure = Figure((6.5, 1))
    figure.text(0.5, 0.5, "There is nothing to show for this analysis.", ha="center", va="center")
    return figure


def legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    figure.legend(
        handles, list(map(short, labels)), loc="outside upper center", ncols=min(len(labels), 4)
    )


def save(figure: Figure, stem: Path) -> bytes:
    """Write the PDF and PNG, and return the PNG."""
    png = figure._repr_png_()
    figure.set_layout_engine("none")
    with styled(), atomic(stem.with_name(f"{stem.name}.pdf")) as scratch:
        figure.savefig(scratch, format="pdf", metadata={"CreationDate": None})
    with atomic(stem.with_name(f"{stem.name}.png")) as scratch:
        scratch.write_bytes(png)
    return png
