"""A result's summary for the terminal."""

from collections.abc import Sequence
from textwrap import fill

from odtr.messages.message import Message
from odtr.report.rule_text import overrides_sentence, statements
from odtr.report.verdict import verdicts
from odtr.results.estimates import display as estimates_display
from odtr.results.findings import Findings

_MOST_STATEMENTS = 4


def wrapped(label: str, texts: Sequence[str]) -> list[str]:
    indent = " " * (len(label) - len(label.lstrip()) + 2)
    return [
        fill(f"{label}{text}", 100, subsequent_indent=indent, break_on_hyphens=False)
        for text in texts
    ]


def result_summary(f: Findings, notes: Sequence[Message] = ()) -> str:
    lines = [
        f"{f.title}: {f.cohort.n:,} patients",
        *wrapped("", [x for x in [f.wording.notice] if x]),
        "",
    ]
    for verdict in verdicts(f):
        said = [x for x in (verdict.caution, verdict.value) if x]
        lines += [
            *wrapped("Verdict: ", [verdict.headline]),
            *wrapped("  ", said + verdict.comparisons),
            "",
        ]
    for name in f.summary.rules:
        found = statements(f, name)
        lines.append(f"Rule '{name}':" if len(f.summary.rules) > 1 else "The rule:")
        lines += wrapped(
            "  ", [f"At {x.where}: {' '.join(x.lines)}" for x in found[:_MOST_STATEMENTS]]
        )
        if len(found) > _MOST_STATEMENTS:
            lines.append("  The report has the other stages.")
        lines += [*wrapped("  ", [x for x in [overrides_sentence(f, name)] if x]), ""]
    table = estimates_display(f)
    warnings = [x.printed for x in f.remarks("warning")]
    lines += [table.caption, table.text(), "", *wrapped("Warning: ", warnings)]
    return "\n".join([*lines, *wrapped("Note: ", [x.printed for x in notes])]).rstrip() + "\n"
