"""Find fonts for the user's labels, and say which labels no font can draw."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import matplotlib
from matplotlib import font_manager

from odtr.messages.phrases import listing
from odtr.results.findings import Findings

_USUAL = "DejaVu Sans"  # it comes with matplotlib


def _labels(f: Findings) -> list[str]:
    words, cohort = f.wording, f.cohort
    found = [f.measure, *f.regimes, *(x.label for x in cohort.stages)]
    found += [*words.treatments.values(), *words.variables.values(), *cohort.levels]
    found += [x for levels in cohort.levels.values() for x in levels or []]
    return [x for x in dict.fromkeys([*found, *f.analysis.subgroups]) if not x.isascii()]


@contextmanager
def fonts_for(f: Findings) -> Iterator[list[str]]:
    """Figures that are made and saved within it use them. It gives a note, if one is needed."""
    labels = _labels(f)
    families = [_USUAL]
    wanting = {x for label in labels for x in label if not x.isascii() and x.isprintable()}
    fonts = sorted(
        font_manager.fontManager.ttflist, key=lambda x: (x.name != _USUAL, x.name, x.fname)
    )
    for font in fonts:
        if font.style != "normal" or font.weight != 400 or "Last Resort" in font.name:
            continue
        if not wanting:
            break
        with suppress(OSError, RuntimeError):  # a font that was removed, or cannot be scaled
            face = font_manager.get_font(font.fname)
            if drawn := {x for x in wanting if ord(x) in face.get_charmap()}:
                wanting = wanting - drawn
                families = [*families, font.name]
    lost = [label for label in labels if wanting.intersection(label)]
    text = (
        f"No font on this machine can draw {listing(lost, 4)}, so the figures show boxes there. "
        "The tables are right. Install a font for that script, such as Noto, and delete "
        "matplotlib's font cache; or give other words under `report`."
    )
    with matplotlib.rc_context({"font.family": list(dict.fromkeys(families))}):
        yield [text] if lost else []
