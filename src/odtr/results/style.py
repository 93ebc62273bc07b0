"""What every figure shares: colour-blind-safe colours, plain text, and its files."""

import base64
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from odtr.errors import InputError
from odtr.files import atomic
from odtr.messages import python

# matplotlib is slow to import, and a fit needs none of it.
if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    Axes = Figure = Any

# The caller's own axes to draw on, one for each panel; None for a new figure.
Ax: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None

T = TypeVar("T")
MOST_PANELS = 12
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
    import matplotlib

    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(height: float) -> Figure:
    from odtr.results.notebook_figure import NotebookFigure

    return NotebookFigure((6.5, height), layout="constrained")


def as_png(figure: Figure) -> bytes:
    png = io.BytesIO()
    with styled():
        figure.savefig(png, format="png", dpi=160)
    return png.getvalue()


def some(items: list[T], most: int = MOST_PANELS) -> list[T]:
    """All of them, or an even spread if there are too many to read."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[k] for k in places]


def whiskers(axis: Any, y: float, value: float, low: float, high: float, **style: Any) -> Any:
    axis.plot([low, high], [y, y], color=style["color"])
    return axis.plot([value], [y], linestyle="", **style)[0]


def _each(ax: Ax) -> list[Any]:
    """The caller's axes, whether one, a list or a grid."""
    return list(np.ravel(np.array(ax, dtype=object)))


def given_panels(ax: Ax, count: int) -> tuple[Figure, list[Any]]:
    axes = _each(ax)
    if not count:
        raise InputError(python.nothing_to_plot())
    if not all(hasattr(axis, "plot") for axis in axes):
        raise InputError(python.not_axes())
    if len(axes) != count:
        raise InputError(python.wrong_number_of_axes(count, len(axes)))
    return axes[0].figure.figure, axes  # the whole figure, if they are in a subfigure


def panels(
    count: int, height: float = 2.0, across: int = 3, ax: Ax = None, **share: Any
) -> tuple[Figure, list[Any]]:
    if ax is not None:
        return given_panels(ax, count)
    across = 2 if count == 4 else min(max(count, 1), across)
    down = math.ceil(max(count, 1) / across)
    figure = new_figure(height * down + 0.7)
    axes = list(figure.subplots(down, across, squeeze=False, **share).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


@contextmanager
def plain_labels(ax: Ax) -> Iterator[None]:
    """Keep the labels written within it from being read as formulas. A caller's axes were made
    without `styled`, and their own formulas stay such."""
    from matplotlib.text import Text

    def texts() -> dict[Text, str]:
        axes = [x for x in _each(ax) if hasattr(x, "findobj")]
        return {text: text.get_text() for axis in axes for text in axis.findobj(Text)}

    before = texts()
    yield
    for text, words in texts().items():
        if "$" in words and before.get(text) != words:
            text.set_parse_math(False)


@styled()
def blank() -> Figure:
    figure = new_figure(1)
    figure.text(0.5, 0.5, "There is nothing to show for this analysis.", ha="center", va="center")
    return figure


def legend(figure: Figure, handles: list[Any], labels: list[str], ax: Ax = None) -> None:
    if ax is not None:  # the rest of the figure is the caller's
        first = _each(ax)[0]
        first.legend(handles, list(map(short, labels)), frameon=True, framealpha=1)
        return
    figure.legend(
        handles, list(map(short, labels)), loc="outside upper center", ncols=min(len(labels), 4)
    )


def label_axes(figure: Figure, x: str, y: str = "", ax: Ax = None) -> None:
    """Once for all the panels or, in the caller's figure, on each."""
    if ax is not None:
        for axis in _each(ax):
            axis.set(xlabel=x, ylabel=y)
        return
    figure.supxlabel(x, fontsize=10)
    if y:
        figure.supylabel(y, fontsize=10)


@dataclass(frozen=True)
class Picture:
    """A figure's two files, in base 64."""

    png: str
    pdf: str

    def save(self, stem: Path) -> None:
        for suffix, content in (("png", self.png), ("pdf", self.pdf)):
            with atomic(stem.with_name(f"{stem.name}.{suffix}")) as scratch:
                scratch.write_bytes(base64.b64decode(content))


def picture_of(figure: Figure) -> Picture:
    png, pdf = as_png(figure), io.BytesIO()
    figure.set_layout_engine("none")
    with styled():
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(base64.b64encode(png).decode(), base64.b64encode(pdf.getvalue()).decode())


def save(figure: Figure, stem: Path) -> None:
    """Write the PDF and the PNG."""
    picture_of(figure).save(stem)
