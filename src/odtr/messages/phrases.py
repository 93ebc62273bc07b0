"""Lists, counts and numbers as they read within a sentence."""

import difflib
import math
from collections.abc import Iterable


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
