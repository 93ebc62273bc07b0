"""How problems reach the user."""

from typing import TYPE_CHECKING, Literal, NotRequired, TypedDict

from odtr.messages.frame import messages_frame
from odtr.messages.message import Message
from odtr.messages.phrases import (
    as_precise_as,
    cause_of,
    counted,
    joined,
    listing,
    significant,
    suggest,
)

if TYPE_CHECKING:
    import pandas as pd

# odtr itself uses only the first two. The rest were public in 0.3, and are kept for its programs.
__all__ = [
    "InputError",
    "OdtrWarning",
    "Remark",
    "as_precise_as",
    "bias",
    "cause_of",
    "counted",
    "joined",
    "listing",
    "note",
    "significant",
    "suggest",
    "warning",
]


class InputError(ValueError):
    """Something the user can put right. Commands print it without a traceback.

    Attributes
    ----------
    problems : list of str
        Each problem in words.
    messages : DataFrame
        code, level, text, fields: a row for each. Free text, which only your own program would
        raise, has the code "other".
    """

    def __init__(self, *problems: Message | str) -> None:
        coded = (Message("other", "refusal", x) if isinstance(x, str) else x for x in problems)
        self.refusals = list(dict.fromkeys(coded))
        self.problems = [refusal.text for refusal in self.refusals]
        super().__init__(*self.problems)

    @property
    def messages(self) -> "pd.DataFrame":
        return messages_frame(self.refusals)

    def at(self, place: str | Message, separator: str = ": ") -> "InputError":
        """The same problems, each led by the file, key or stage that it is about."""
        return InputError(*(refusal.at(place, separator) for refusal in self.refusals))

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
