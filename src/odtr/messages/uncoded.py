"""Messages that are still free text. This module goes when the last of them has its code."""

from typing import Any

from odtr.messages.message import DOUBTFUL_DATA, Message

# A Message or a string. As Any, a list of these can be passed to code that takes only messages.
Problem = Any


def as_refusal(problem: Problem) -> Message:
    return Message("other", "refusal", problem) if isinstance(problem, str) else problem


def warning(text: str, rank: int = DOUBTFUL_DATA) -> Message:
    return Message("other", "warning", text, rank=rank)


def bias(text: str) -> Message:
    return Message("other", "warning", text, rank=1, is_bias=True)


def note(text: Problem) -> Message:
    return Message("other", "note", text) if isinstance(text, str) else text
