"""The places where an expression tests a column for given labels, as in `mrn not in ['A1', 'B2']`,
and what it comes to for a patient who has none of those labels."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from odtr.spec.expressions import conjuncts, mentions
from odtr.spec.labels import NUMBER, as_label

_TEXT = "'[^']*'|\"[^\"]*\""
_LABEL = rf"(?:{_TEXT}|-?{NUMBER})"
_LIST = rf"[\[(]\s*{_LABEL}(?:\s*,\s*{_LABEL})*\s*,?\s*[\])]"
_AFTER = re.compile(rf"\s*(?:(==|!=)\s*{_LABEL}|(in|not\s+in)\s*{_LIST})")
_BEFORE = re.compile(rf"(?<![\w.]){_LABEL}\s*(==|!=)\s*$")
_STRUCTURE = re.compile(rf"{_TEXT}|`[^`]*`|[\w.]+|[()\[\],]")
_FALSE, _TRUE = "(not 1)", "(not 0)"


@dataclass(frozen=True)
class LabelTest:
    column: str
    text: str
    start: int
    is_denial: bool  # it holds for any other label

    @property
    def labels(self) -> list[str]:
        found = (x[0] for x in re.finditer(rf"`[^`]*`|[^\W\d][\w.]*|{_LABEL}", self.text))
        return [as_label(x.strip("'\"")) for x in found if re.fullmatch(_LABEL, x)]


def label_tests(text: str) -> Iterator[LabelTest]:
    for column, start, end in mentions(text):
        start = end - len(text[start:end].lstrip())
        if found := _AFTER.match(text, end):
            end, relation = found.end(), found[1] or found[2]
        elif found := _BEFORE.search(text, 0, start):
            start, relation = found.start(), found[1]
        else:
            continue
        yield LabelTest(column, text[start:end], start, relation not in ("==", "in"))


def for_other_labels(text: str, columns: Collection[str]) -> str:
    """Without its tests of these columns, or any value that only those tests would give."""
    tests = [x for x in label_tests(text) if x.column in columns]
    for x in reversed(tests):
        answer = _TRUE if x.is_denial else _FALSE
        text = text[: x.start] + answer + text[x.start + len(x.text) :]
    while tests and (shorter := _without_dead_branch(text)):
        text = shorter
    return text


def all_conjuncts(text: str) -> list[str]:
    """The parts that must each hold, even those within brackets."""
    found = []
    for part in map(str.strip, conjuncts(text)):
        inner = all_conjuncts(part[1:-1]) if _is_bracketed(part) else []
        found += inner if len(inner) > 1 else [part]
    return found


def _is_bracketed(text: str) -> bool:
    return text.startswith("(") and _edge(_marks(text)[1:], ()) == (len(text) - 1, len(text))


def _marks(text: str) -> list[re.Match[str]]:
    return list(_STRUCTURE.finditer(text))


def _edge(
    marks: list[re.Match[str]], words: tuple[str, ...], opening: str = "(["
) -> tuple[int, int] | None:
    """The first of these words outside any brackets, or the bracket that closes them all."""
    depth = 0
    for mark in marks:
        if mark[0] in ("(", ")", "[", "]"):
            depth += 1 if mark[0] in opening else -1
        if depth < 0 or (not depth and mark[0] in words):
            return mark.span()
    return None


def _without_dead_branch(text: str) -> str | None:
    """None if no `a if condition else b` has a condition that is settled."""
    marks = _marks(text)
    for k in (k for k, mark in enumerate(marks) if mark[0] == "if"):
        if (other := _edge(marks[k + 1 :], ("else",))) is None:
            continue
        parts = {re.sub(r"[()]", "", x) for x in all_conjuncts(text[marks[k].end() : other[0]])}
        if _FALSE[1:-1] in parts:
            _, start = _edge(marks[:k][::-1], ("else", ","), ")]") or (0, 0)
            return (text[:start] + text[other[1] :]).strip()
        if parts == {_TRUE[1:-1]}:
            end, _ = _edge(marks[k + 1 :], (",",)) or (len(text), 0)
            return text[: marks[k].start()].rstrip() + text[end:]
    return None
