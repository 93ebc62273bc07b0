"""The report's figures as finished pictures, each with a record of the numbers that it shows."""

from collections.abc import Iterable
from dataclasses import dataclass
from types import MethodType
from typing import Any, cast

from odtr.files import digest
from odtr.report import rule_figures
from odtr.report.flow import FLOW
from odtr.report.fonts import font_families, fonts_for
from odtr.results.findings import Findings
from odtr.results.registry import tables
from odtr.results.style import Picture, blank, picture_of
from odtr.results.table import Contents, FigurePart
from odtr.storage.codec import encode

Address = list[str]  # of a value within the findings, such as ["summary", "tables", "overlap"]
# Reading one of these is not yet reading a value: what counts is which of its parts is read.
_CONTAINERS = {
    *("summary", "summary.tables", "summary.rules", "summary.question", "summary.cohort"),
    *("about", "about.analysis", "about.analysis.report", "account"),
}


@dataclass(frozen=True)
class Drawing:
    picture: Picture
    is_blank: bool  # there was nothing to show
    read: list[Address]  # all that drawing it looked at
    fingerprint: str  # of the figure's name, and the values there


def figure_parts(contents: Contents) -> dict[str, FigurePart]:
    parts = [FLOW, *rule_figures.parts(contents), *(x for t in tables() for x in t.parts(contents))]
    return {part.name: part for part in parts if isinstance(part, FigurePart)}


def draw(f: Findings, part: FigurePart, earlier: Iterable[Drawing] = ()) -> Drawing:
    """An earlier drawing by the same code serves again if nothing that it read has changed."""
    fonts = font_families(f)
    with fonts_for(f):
        for drawing in earlier:
            if drawing.fingerprint == _fingerprint(f, part, drawing.read, fonts):
                return drawing
        read: list[Address] = []
        watched = cast(Findings, _Watched(f, [], read))
        figure = part.draw(Findings(watched.summary, watched.about, watched.account))
        picture = picture_of(figure or blank())
    return Drawing(picture, figure is None, read, _fingerprint(f, part, read, fonts))


def _fingerprint(f: Findings, part: FigurePart, read: list[Address], fonts: list[str]) -> str:
    return digest([part.name, fonts, f.about.versions, [encode(_value_at(f, x)) for x in read]])


def _value_at(value: Any, address: Address) -> Any:
    """None if these findings have no such part."""
    for name in address:
        value = value.get(name) if isinstance(value, dict) else getattr(value, name, None)
    return value


class _Watched:
    """Stands in for a part of the findings, and notes the address of each value that is read."""

    def __init__(self, whole: Any, address: Address, read: list[Address]) -> None:
        self._whole, self._address, self._read = whole, address, read

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._whole, name)
        if isinstance(value, MethodType):  # watch what the method reads
            return MethodType(value.__func__, self)
        return self._part(name, value)

    def __getitem__(self, name: str) -> Any:
        return self._part(name, self._whole[name])

    def _part(self, name: str, value: Any) -> Any:
        address = [*self._address, name]
        if value is not None and ".".join(address) in _CONTAINERS:
            return _Watched(value, address, self._read)
        if address not in self._read:
            self._read.append(address)
        return value
