"""Find fonts for the user's labels, and say which labels no font can draw."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from odtr.messages.message import Message
from odtr.messages.python import no_font
from odtr.results.findings import Findings

_USUAL = "DejaVu Sans"  # it comes with matplotlib


def _labels(f: Findings) -> list[str]:
    words, cohort = f.wording, f.cohort
    found = [f.measure, *f.regimes, *(x.label for x in cohort.stages)]
    found += [*words.treatments.values(), *words.variables.values(), *cohort.levels]
    found += [x for levels in cohort.levels.values() for x in levels or []]
    return [x for x in dict.fromkeys([*found, *f.analysis.subgroups]) if not x.isascii()]


@contextmanager
def fonts_for(f: Findings) -> Iterator[list[Message]]:
    """Figures that are made and saved within it use them. It gives a warning, if one is needed."""
    import matplotlib

    with matplotlib.rc_context({"font.family": font_families(f)}):
        yield font_warnings(f)


def font_families(f: Findings) -> list[str]:
    return _search(_labels(f))[0]


def font_warnings(f: Findings) -> list[Message]:
    lost = _search(_labels(f))[1]
    return [no_font(lost)] if lost else []


def _search(labels: list[str]) -> tuple[list[str], list[str]]:
    """The families that draw them, and the labels that none can."""
    from matplotlib import font_manager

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
    return list(dict.fromkeys(families)), lost
