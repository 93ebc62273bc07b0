"""A message as data, and how one is declared.

A declaration is a function that writes the words. Its parameters are the message's fields, and its
name, with dashes, is the message's code. Users' programs rely on the codes, so never rename one.

    @refusal
    def no_such_column(source: str, column: str) -> str:
        return f"{source}: there is no column '{column}'."

    message = no_such_column("trial.csv", "age")
    message.is_a(no_such_column), message.code, message.fields["column"], message.text

Fields are plain data, and never a ready-made sentence. Where a message gives one of several
reasons, or ends with advice that only its caller can choose, that part is declared as a `detail`.

A warning also has a headline, which stands for it in the summary and in files that must not quote
the data. It is one plain sentence that says what is wrong and what that means for the answer. It
may fill in fields that hold names, as in "{column} is empty", and no others.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from string import Formatter
from typing import Annotated, Any, Generic, Literal, ParamSpec

from odtr.messages.phrases import joined, listing

Fields = ParamSpec("Fields")
Level = Literal["refusal", "warning", "note", "detail"]
DOUBTFUL_DATA = 3  # the rank of most warnings
# The user's condition for choosing rows or patients. It may list their ids.
Selection = Annotated[str, "selection"]
# The fields that hold a name from the analysis, and never a count, a cell, a row or an id. Of
# `findings`, a headline gives only the regimes' names, and of `doubt` only its own headline.
_QUOTED_NAMES = {"column", "columns", "variable", "outcome", "rule", "learner", "findings"}
_NAMES = _QUOTED_NAMES | {"source", "stage", "place", "doubt"}
_MOST_NAMES = 3


@dataclass(frozen=True)
class Message:
    code: str
    level: Level
    text: str
    # Plain data: numbers, text, and lists or dictionaries of those.
    fields: dict[str, Any] = field(default_factory=dict, compare=False)
    rank: int = 0  # of a warning, from 1 for the gravest
    is_bias: bool = False  # the estimates are known to be off, so the verdict claims nothing
    headline: str = ""  # of a warning

    def __str__(self) -> str:
        return self.text

    @property
    def printed(self) -> str:
        """As a person sees it. A warning ends with its code, to look up in the manual."""
        return f"{self.text} [{self.code}]" if self.level == "warning" else self.text

    def is_a(self, *kinds: "Kind[...]") -> bool:
        return any(self.code == kind.code for kind in kinds)

    def at(self, place: "str | Message", separator: str = ": ") -> "Message":
        """The same message, led by the file, key or stage that it is about. The field `at` lists
        its places, and a place that is a detail also adds its own fields."""
        more = place.fields if isinstance(place, Message) else {}
        fields = more | self.fields | {"at": [str(place), *self.fields.get("at", [])]}
        return replace(self, text=f"{place}{separator}{self.text}", fields=fields)

    def followed_by(self, detail: "Message | None", separator: str = " ") -> "Message":
        """The same message, with any detail's words after it and fields among its own."""
        if detail is None:
            return self
        fields = detail.fields | self.fields
        return replace(self, text=f"{self.text}{separator}{detail.text}", fields=fields)


@dataclass(frozen=True)
class Explanation:
    """What the manual says of a warning."""

    meaning: str
    effect: str  # on the answer
    remedy: str


@dataclass(frozen=True)
class Kind(Generic[Fields]):
    """One entry of the catalogue. Calling it with the fields makes a message."""

    words: Callable[Fields, str]
    level: Level
    explanation: Explanation | None = None
    rank: int = 0
    is_bias: bool = False
    headline: str = ""  # with its fields in braces

    def __post_init__(self) -> None:
        if unsafe := set(self._headline_fields) - _NAMES:
            raise TypeError(f"The headline of {self.code} may not quote {sorted(unsafe)}.")

    @property
    def code(self) -> str:
        return self.words.__name__.replace("_", "-")

    def __call__(self, *values: Fields.args, **named: Fields.kwargs) -> Message:
        given = self._signature.bind(*values, **named)
        given.apply_defaults()
        text = self.words(*values, **named)
        fields = _plain(given.arguments)
        names = {x: _named(x, given.arguments[x]) for x in self._headline_fields}
        headline = self.headline.format_map(names)
        headline = headline[:1].upper() + headline[1:]
        return Message(self.code, self.level, text, fields, self.rank, self.is_bias, headline)

    @property
    def selections(self) -> list[str]:
        """The fields that are declared as a `Selection`."""
        return [x.name for x in self._signature.parameters.values() if x.annotation == Selection]

    @cached_property
    def _headline_fields(self) -> list[str]:
        return [name for _, name, _, _ in Formatter().parse(self.headline) if name is not None]

    @cached_property
    def _signature(self) -> inspect.Signature:
        return inspect.signature(self.words)


def _named(name: str, value: Any) -> str:
    """A field as it reads in a headline."""
    if isinstance(value, Message) and value.headline:
        return value.headline[0].lower() + value.headline[1:]
    if name not in _QUOTED_NAMES:
        return str(value)
    names = [f"'{x}'" for x in ([value] if isinstance(value, str) else value)]
    some = joined(names) if len(names) <= _MOST_NAMES else listing(names, _MOST_NAMES)
    return f"each of {some}" if names[1:] else some


def _plain(value: Any) -> Any:
    """As JSON can hold it. A detail becomes its code with its fields."""
    if isinstance(value, Message):
        return {"code": value.code} | value.fields
    if hasattr(value, "tolist"):  # numpy's numbers and arrays
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [_plain(item) for item in value]
    return str(value)  # such as a path


def refusal(words: Callable[Fields, str]) -> Kind[Fields]:
    """Something that the user must put right before the analysis can run."""
    return Kind(words, "refusal")


def note(words: Callable[Fields, str]) -> Kind[Fields]:
    """An explanation of what was done."""
    return Kind(words, "note")


def detail(words: Callable[Fields, str]) -> Kind[Fields]:
    """A part of other messages: a place, a reason or a piece of advice. It is never given alone."""
    return Kind(words, "detail")


def warning(
    *,
    headline: str,
    meaning: str,
    effect: str,
    remedy: str,
    rank: int = DOUBTFUL_DATA,
    is_bias: bool = False,
) -> Callable[[Callable[Fields, str]], Kind[Fields]]:
    """A reason to doubt the result. With `is_bias`, it is the gravest, and the verdict claims
    nothing."""

    def declare(words: Callable[Fields, str]) -> Kind[Fields]:
        explanation = Explanation(meaning, effect, remedy)
        return Kind(words, "warning", explanation, 1 if is_bias else rank, is_bias, headline)

    return declare
