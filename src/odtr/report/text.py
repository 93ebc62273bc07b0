"""A result's summary for the terminal."""

from collections.abc import Sequence
from dataclasses import replace
from textwrap import fill

from odtr.messages.message import Message
from odtr.messages.phrases import counted
from odtr.report.brief import brief
from odtr.results.findings import Findings

_MOST_WORDS = 480  # so that it fits one screen
_RULE_WORDS = 110
_MOST_REGIMES = 13


def wrapped(label: str, texts: Sequence[str]) -> list[str]:
    indent = " " * (len(label) - len(label.lstrip()) + 2)
    return [
        fill(f"{label}{text}", 100, subsequent_indent=indent, break_on_hyphens=False)
        for text in texts
    ]


def result_summary(f: Findings, notes: Sequence[Message] = ()) -> str:
    """What does not fit is left to the report, with a pointer to it."""
    found = brief(f)
    lines = [
        f"{f.title}: {f.cohort.n:,} patients",
        *wrapped("", [x for x in [f.wording.notice] if x]),
    ]
    lines += ["", *wrapped("Verdict: ", [" ".join(found.answer)]), "", f"{found.rule_title}:"]
    rule = within(found.rule, _RULE_WORDS)
    if rule != found.rule:
        rule.append("The report has the whole rule." if rule else "It is long; the report has it.")
    table = replace(found.table, rows=found.table.rows[:_MOST_REGIMES])
    lines += [*wrapped("  ", rule), "", *wrapped("", [table.caption]), table.text()]
    if more := len(found.table.rows) - len(table.rows):
        lines.append(f"The report has {counted(more, 'more regime')}.")
    closing = wrapped("Note: ", [x.printed for x in notes])
    room = _MOST_WORDS - len(" ".join([*lines, *closing]).split()) - 15
    doubts = within([f"- {x}" for x in found.doubts], room)
    if more := len(found.doubts) - len(doubts):
        rest = "messages_in_full.csv has each warning" if f.is_masked else "each warning"
        doubts.append(f"- The report has {more} more, and {rest} in full.")
    elif f.remarks("warning"):
        place = "messages_in_full.csv" if f.is_masked else "The report"
        doubts.append(f"{place} has each warning in full, with its remedy.")
    lines += (
        ["", "Harms, checks, and what could overturn this:", *wrapped("", doubts)] if doubts else []
    )
    return "\n".join([*lines, *closing]) + "\n"


def within(lines: list[str], words: int) -> list[str]:
    """As many of the first as fit."""
    kept = list[str]()
    for line in lines:
        if (words := words - len(line.split())) < 0:
            break
        kept.append(line)
    return kept
