"""How problems reach the user."""

import difflib
import math
from collections.abc import Iterable
from typing import Literal, NotRequired, TypedDict


class InputError(ValueError):
    """Something the user can put right. Commands print it without a traceback."""

    def __init__(self, *problems: str) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return f"{len(self.problems)} problems:\n" + "\n".join(f"- {p}" for p in self.problems)


class OdtrWarning(UserWarning):
    """A reason to doubt a result."""


class Remark(TypedDict):
    level: Literal["warning", "note"]
    text: str
    rank: NotRequired[int]  # of a warning, from 1 for the gravest
    is_bias: NotRequired[bool]  # the estimates are known to be off, so the verdict claims nothing


def warning(text: str, rank: int = 3) -> Remark:
    """A remark that may undermine the result. The default rank is that of doubtful data."""
    return {"level": "warning", "text": text, "rank": rank}


def bias(text: str) -> Remark:
    """A warning of something in the data that the estimates do not allow for."""
    return {"level": "warning", "text": text, "rank": 1, "is_bias": True}


def note(text: str) -> Remark:
    """A remark that explains what was done."""
    return {"level": "note", "text": text}


def cause_of(error: BaseException, most: int = 300) -> str:
    """Another library's message in one line, to quote within a sentence."""
    return " ".join(str(error).split())[:most].rstrip(".") or type(error).__name__


def suggest(name: object, options: Iterable[str]) -> str:
    """A sentence naming the nearest option, or nothing."""
    folded = {option.casefold(): option for option in options}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    return f" Did you mean '{folded[close[0]]}'?" if close else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def as_precise_as(value: float, std_error: float) -> str:
    """With the decimals that show its standard error to two figures."""
    if not (1e-12 < std_error < 1e12 and abs(value) < 1e12):
        return f"{value:.3g}"
    return f"{value:z,.{max(1 - math.floor(math.log10(std_error)), 0)}f}"


def significant(value: float, figures: int) -> str:
    """To so many figures, but a large number is written in full: 1200, and not 1.2e+03."""
    text = f"{value:.{figures}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < 1e12 else text


def counted(count: int, noun: str) -> str:
    """Such as "1 stage" or "3 stages"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def joined(names: list[str], word: str = "and") -> str:
    """Such as "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
