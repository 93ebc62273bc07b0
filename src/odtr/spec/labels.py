"""When two labels are the same, and in which order labels come."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Sequence

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
WORDS = {"no": 0.0, "yes": 1.0, "false": 0.0, "true": 1.0, "unchecked": 0.0, "checked": 1.0}
LETTERS = {"n": 0.0, "y": 1.0, "f": 0.0, "t": 1.0}


def is_number(label: str) -> bool:
    return re.fullmatch(NUMBER, label) is not None


def tidy(text: str) -> str:
    """Single spaces, one way of writing each accent, and no invisible padding."""
    return " ".join(unicodedata.normalize("NFC", text).strip("\0\u200b\ufeff").split())


def as_label(value: object) -> str:
    """The text of a cell or YAML value, with 1.0 written as 1 and spaces tidied."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    text = str(value)
    if text.isascii() and text.isalnum():  # as most of a million ids are
        return text
    text = tidy(text)
    whole = re.fullmatch(r"(-?(?:0|[1-9][0-9]*))\.0*", text)
    return whole[1] if whole else text


def identity(label: str) -> float:
    """A number shared by all spellings of a label, so that expressions can compare labels.

    Numbers stand for themselves, and no/yes for 0/1. Other text gets a hash above 2**52.
    """
    if is_number(label):
        return float(label)
    folded = label.casefold()
    if folded in WORDS:
        return WORDS[folded]
    return float(2**52 + int.from_bytes(hashlib.sha256(folded.encode()).digest()[:6]))


def is_text(label: str) -> bool:
    return not is_number(label) and label.casefold() not in WORDS


def in_order(labels: Iterable[str], own: Sequence[str] = ()) -> list[str]:
    """Numbers ascending, no before yes, then text alphabetically. A factor's `own` order holds
    instead, unless those first two settle it."""
    labels = list(labels)
    places = {identity(x): k for k, x in reversed(list(enumerate(own)))}
    if own and any(map(is_text, labels)) and yes_level(labels) is None:
        return sorted(labels, key=lambda label: places.get(identity(label), len(own)))
    return sorted(labels, key=lambda x: (1, 0, x.casefold()) if is_text(x) else (0, identity(x), x))


def as_code(text: str) -> str:
    """A code that looks like a number, quoted so that 250.1 and 250.10 stay two labels."""
    return f"'{text}'" if is_number(text) else text


def position(label: str, levels: Sequence[str]) -> int | None:
    wanted = identity(label)
    return next((k for k, level in enumerate(levels) if identity(level) == wanted), None)


def yes_level(levels: Sequence[str]) -> int | None:
    """Which of two levels means "treated", if the labels say so."""
    values = [LETTERS.get(level.casefold(), identity(level)) for level in levels]
    return values.index(1) if sorted(values) in ([0, 1], [-1, 1]) else None


USUAL = "usual()"


def is_usual(text: str) -> bool:
    return text.replace(" ", "") == USUAL


def joint_label(parts: Sequence[str], labels: Sequence[str]) -> str:
    return ", ".join(f"{part}={label}" for part, label in zip(parts, labels))


def joint_parts(parts: Sequence[str], label: str) -> list[str]:
    """The inverse of `joint_label`; empty if the label is not one."""
    pattern = ", ".join(f"{re.escape(part)}=(.*)" for part in parts)
    found = re.fullmatch(pattern, label, re.IGNORECASE)
    return list(found.groups()) if found else []
