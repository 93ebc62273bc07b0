"""A table of ready-made text, and its plain-text and LaTeX forms."""

from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from odtr.results.latex import escape

_WRAPPED = 60  # characters, past which a column of LaTeX is set as paragraphs


@dataclass(frozen=True)
class Display:
    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # this many first columns are words; the rest are numbers

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def in_parts(self, widest: int = 9) -> list["Display"]:
        """A table that is too wide for a page, as several that each repeat its labels."""
        labels, room = self.labels, max(widest - self.labels, 1)

        def part(cells: list[str], start: int) -> list[str]:
            return cells[:labels] + cells[start : start + room]

        return [
            replace(self, header=part(self.header, k), rows=[part(row, k) for row in self.rows])
            for k in range(labels, len(self.header), room)
        ] or [self]

    def latex(self) -> str:
        """A tabular for the booktabs package."""
        head, *body = (" & ".join(map(escape, row)) + r" \\" for row in [self.header, *self.rows])
        long = [max(map(len, cells)) > _WRAPPED for cells in zip(self.header, *self.rows)]
        columns = "".join(
            rf"p{{{0.7 / sum(long):.2f}\linewidth}}" if wraps else "lr"[k >= self.labels]
            for k, wraps in enumerate(long)
        )
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def filled(caption: str, columns: dict[str, list[str]], labels: int = 1) -> Display:
    """A table of those columns that hold anything."""
    kept = {name: cells for name, cells in columns.items() if any(cells) or not cells}
    return Display(caption, list(kept), [list(row) for row in zip(*kept.values())], labels)


class _OfRegime(Protocol):
    @property
    def regime(self) -> str: ...


OfRegime = TypeVar("OfRegime", bound=_OfRegime)


def by_regime(rows: list[OfRegime]) -> dict[str, list[OfRegime]]:
    found: dict[str, list[OfRegime]] = {}
    for row in rows:
        found.setdefault(row.regime, []).append(row)
    return found
