"""A message as data, and how one is declared.

A declaration is a function that writes the words. Its parameters are the message's fields, and its
name, with dashes, is the message's code. Users' programs rely on the codes, so never rename one.

    @refusal
    def no_such_column(source: str, column: str) -> str:
        return f"{source}: there is no column '{column}'."

    message = no_such_column("trial.csv", "age")
    message.is_a(no_such_column), message.code, message.fields["column"], message.text
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, ParamSpec

Fields = ParamSpec("Fields")
Level = Literal["refusal", "warning", "note"]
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

    def at(self, place: str) -> "Message":
        """The same message, led by the file, key or stage that it is about."""
        return replace(self, text=f"{place}: {self.text}")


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
        fields = dict(inspect.signature(self.words).bind(*values, **named).arguments)
        text = self.words(*values, **named)
        return Message(self.code, self.level, text, fields, self.rank, self.is_bias)


def refusal(words: Callable[Fields, str]) -> Kind[Fields]:
    """Something that the user must put right before the analysis can run."""
    return Kind(words, "refusal")


def note(words: Callable[Fields, str]) -> Kind[Fields]:
    """An explanation of what was done."""
    return Kind(words, "note")


def warning(
    *, meaning: str, effect: str, remedy: str, rank: int = DOUBTFUL_DATA, is_bias: bool = False
) -> Callable[[Callable[Fields, str]], Kind[Fields]]:
    """A reason to doubt the result. With `is_bias`, it is the gravest, and the verdict claims
    nothing."""

    def declare(words: Callable[Fields, str]) -> Kind[Fields]:
        explanation = Explanation(meaning, effect, remedy)
        return Kind(words, "warning", explanation, 1 if is_bias else rank, is_bias)

    return declare
