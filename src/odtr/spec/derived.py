"""What derived columns are made from, as far as their text tells."""

import re
from collections.abc import Iterable, Mapping

from odtr.spec import limits
from odtr.spec.expressions import mentions
from odtr.spec.labels import is_number
from odtr.spec.summaries import has_summary


def measured(name: str) -> str | None:
    """The x of a column named since(x)."""
    return name[6:-1] if name.startswith("since(") and name.endswith(")") else None


def looked_back(name: str) -> tuple[str, float] | None:
    """The x and the time of a column named before(x, time). Records give such a column whole, so
    that it rests on nothing of x's from after time zero."""
    found = re.fullmatch(r"before\(\s*`?(.+?)`?\s*,\s*([^,]+?)\s*\)", name)
    return (found[1], float(found[2])) if found and is_number(found[2]) else None


def names_in(text: str) -> list[str]:
    return [name for name, *_ in mentions(text)]


def sources(names: Iterable[str], derive: Mapping[str, str], *texts: str | None) -> list[str]:
    """The names and those in the texts, with every column behind them."""
    found = [*dict.fromkeys([*names, *(x for text in texts for x in names_in(text or ""))])]
    for name in found:  # it grows
        behind = [inner] if (inner := measured(name)) else names_in(derive.get(name, ""))
        found += [x for x in dict.fromkeys(behind) if x not in found]
    return found


def ancestors(names: Iterable[str], derive: Mapping[str, str]) -> list[str]:
    """As `sources`, with the x of any before(x, time) too."""
    found = sources(names, derive)
    return sources([*found, *(x[0] for x in map(looked_back, found) if x)], derive)


def raw(names: Iterable[str], derive: Mapping[str, str], *texts: str | None) -> list[str]:
    """Of `sources`, those that the data must hold."""
    return [x for x in sources(names, derive, *texts) if x not in derive and not measured(x)]


def fills_own_gaps(name: str, derive: Mapping[str, str]) -> bool:
    """Whether a derived column says what to do with a missing value. In a long table it then sees
    the empty cell, and not the value that would be carried forward."""
    text = expanded(derive.get(name, ""), derive)
    return bool(re.search(r"\b(missing|is\.na)\s*\(", text)) and not has_summary(text)


def expanded(text: str, derive: Mapping[str, str]) -> str:
    """With each derived column written out. It gives up once the text is too long to parse."""
    for _ in range(len(derive)):  # each round goes one column deeper
        found = [x for x in mentions(text) if x[0] in derive]
        if not found or len(text) > limits.EXPRESSION_CHARACTERS:
            break
        for name, start, end in reversed(found):
            text = f"{text[:start]} ({derive[name]}){text[end:]}"
            if len(text) > limits.EXPRESSION_CHARACTERS:
                break
    return text
