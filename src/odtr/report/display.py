"""A table of ready-made text, and its plain-text and LaTeX forms."""

import re
from dataclasses import dataclass

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}",
    "[": "{[}", "]": "{]}", "*": "{*}",
    "×": r"$\times$", "−": "$-$", "–": "--", "≤": r"$\leq$",
    **{character: "\\" + character for character in "&%$#_{}"},
}  # fmt: skip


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

    def latex(self) -> str:
        """A tabular for the booktabs package."""
        head, *body = (" & ".join(map(_escape, row)) + r" \\" for row in [self.header, *self.rows])
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _escape(text: str) -> str:
    return re.sub(".", lambda match: _LATEX.get(match[0], match[0]), text)
