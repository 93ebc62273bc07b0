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
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, Literal, ParamSpec

Fields = ParamSpec("Fields")
Level = Literal["refusal", "warning", "note", "detail"]
DOUBTFUL_DATA = 3  # the rank of most warnings


@dataclass(frozen=True)
class Message:
    code: str
    level: Level
    text: str
    # Plain data: numbers, text, and lists or dictionaries of those.
    fields: dict[str, Any] = field(default_factory=dict, compare=False)
    rank: int = 0  # of a warning, from 1 for the gravest
    is_bias: bool = False  # the estimates are known to be off, so the verdict claims nothing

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

    @property
    def code(self) -> str:
        return self.words.__name__.replace("_", "-")

    def __call__(self, *values: Fields.args, **named: Fields.kwargs) -> Message:
        given = self._signature.bind(*values, **named)
        given.apply_defaults()
        text = self.words(*values, **named)
        return Message(
            self.code, self.level, text, _plain(given.arguments), self.rank, self.is_bias
        )

    @cached_property
    def _signature(self) -> inspect.Signature:
        return inspect.signature(self.words)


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
    *, meaning: str, effect: str, remedy: str, rank: int = DOUBTFUL_DATA, is_bias: bool = False
) -> Callable[[Callable[Fields, str]], Kind[Fields]]:
    """A reason to doubt the result. With `is_bias`, it is the gravest, and the verdict claims
    nothing."""

    def declare(words: Callable[Fields, str]) -> Kind[Fields]:
        explanation = Explanation(meaning, effect, remedy)
        return Kind(words, "warning", explanation, 1 if is_bias else rank, is_bias)

    return declare
