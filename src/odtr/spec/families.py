"""A family's members: its `regime`, with each combination of its parameters filled in."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from odtr.messages import further as say
from odtr.messages.message import Message
from odtr.spec import limits
from odtr.spec.labels import as_label, is_number
from odtr.spec.model import Entry, as_list

_PARAMETER = re.compile(r"\{\s*([^{}]*?)\s*\}")
# The other columns of families.csv, which has one for each parameter.
_TAKEN = [
    "family",
    "estimate",
    "std_error",
    "band_low",
    "band_high",
    "chosen",
    "effective_size",
    "represented",
]


@dataclass(frozen=True)
class Member:
    name: str
    parameters: dict[str, str]
    entries: list[Entry]  # as under `regimes`


def members(family: str, keys: Mapping[str, Any]) -> list[Member]:
    """In the order listed, with the last parameter changing fastest. None if the keys are wrong."""
    if any(family_problems(family, keys)):
        return []
    grid = _grid(keys)
    found = []
    for values in product(*grid.values()):
        own = dict(zip(grid, values))
        entries = [_filled(entry, own) for entry in as_list(keys["regime"])]
        found.append(Member(f"{family}: {in_words(own)}", own, entries))
    return found


def in_words(parameters: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in parameters.items())


def _grid(keys: Mapping[str, Any]) -> dict[str, list[str]]:
    listed = {name: as_list(values) or [] for name, values in keys.items() if name != "regime"}
    return {name: list(dict.fromkeys(map(as_label, values))) for name, values in listed.items()}


def _filled(entry: Any, values: Mapping[str, str]) -> Entry:
    if isinstance(entry, dict):  # the parts of a joint treatment
        return {str(part): str(_filled(text, values)) for part, text in entry.items()}
    text = as_label(entry)
    if whole := _PARAMETER.fullmatch(text):
        return values[whole[1]]

    def value(found: re.Match[str]) -> str:
        own = values[found[1]]
        is_quoted = text[: found.start()].endswith(("'", '"', "`"))
        return own if is_quoted or is_number(own) or own.isidentifier() else f"({own})"

    return _PARAMETER.sub(value, text)


def family_problems(family: str, keys: Mapping[str, Any]) -> Iterator[Message]:
    lists = [as_list(values) for values in keys.values()]
    if not keys.get("regime") or not all(isinstance(x, list) and x for x in lists):
        yield say.family_incomplete(family)
        return
    grid = _grid(keys)
    entries = as_list(keys["regime"])
    texts = [text for x in entries for text in (x.values() if isinstance(x, dict) else [x])]
    used = {name for text in texts for name in _PARAMETER.findall(str(text))}
    if not grid:
        yield say.family_incomplete(family)
    for name in sorted(used - set(grid)):
        yield say.parameter_without_values(family, name)
    for name in grid:
        if name not in used:
            yield say.parameter_not_used(family, name)
        elif name in _TAKEN:
            yield say.parameter_name_taken(family, name)
    if (size := prod(map(len, grid.values()))) > limits.FAMILY_MEMBERS:
        yield say.family_too_large(family, size, limits.FAMILY_MEMBERS)
