"""The text of docs/messages.md: every warning of the catalogue, by topic."""

from odtr.messages.catalogue import topics
from odtr.messages.message import Kind

_START = """\
<!-- Made from src/odtr/messages/ by `python -m odtr.generate`. Change that, and not this. -->
# Warnings

A warning is a reason to doubt a result. Where odtr prints one, it ends with a code in square
brackets, such as `[few-followers]`. Search this page for that code to learn what the warning means,
how it may affect your answer, and what to do. The summary and the card give each warning in one
sentence, and the report gives it in full.

Notes say what odtr did, and refusals say what to correct before it can run. They have codes too,
which a program finds in the [table of messages](results.md#messages). A code keeps its meaning
from one release to the next, while the words may change."""
_BIAS = " While this warning stands, the verdict claims neither a benefit nor a harm."


def messages_page() -> str:
    parts = [_START]
    for topic in sorted(topics(), key=lambda x: x.title):
        if entries := [_entry(kind) for kind in topic.kinds if kind.level == "warning"]:
            parts += [f"## {topic.title}", *entries]
    return "\n\n".join(parts) + "\n"


def _entry(kind: Kind[...]) -> str:
    assert kind.explanation
    return (
        f"### {kind.code}\n\n{kind.explanation.meaning}\n\n"
        f"**Effect on the answer.** {kind.explanation.effect}{_BIAS if kind.is_bias else ''}\n\n"
        f"**What to do.** {kind.explanation.remedy}"
    )
