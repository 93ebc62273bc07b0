"""The result in brief: the answer, the rule, one table, and what could overturn it.

The terminal, the top of the report and the card all show this, each in its own way.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from odtr.estimators.registry import load_estimator
from odtr.messages.message import Message
from odtr.messages.phrases import joined, listing
from odtr.report import further
from odtr.report.regime_text import regime_in_words
from odtr.report.rule_text import overrides_sentence, statements
from odtr.report.verdict import Comparison, Verdict, subject_of, verdict_of, verdicts
from odtr.results.display import Display, filled
from odtr.results.estimates import ESTIMATES
from odtr.results.findings import Findings

# What is claimed of a regime, by what is claimed of the reference against it.
_FINDINGS = {"better": "worse", "worse": "better", "same": "the same", "unsure": "unclear"}
_MOST_NAMES = 3


@dataclass(frozen=True)
class Brief:
    verdict: Verdict  # of the first rule or family or, if there is none, of the first regime
    answer: list[str]
    rule_title: str
    rule: list[str]
    table: Display
    doubts: list[str]  # the gravest first


def brief(f: Findings) -> Brief:
    found = verdicts(f)
    lead = next((x for x in found if x.name not in f.analysis.regimes), found[0])
    is_one = lead.name in f.summary.rules and len(f.summary.rules) == 1
    title = "The rule" if is_one else _capital(subject_of(f, lead.name))
    doubts = [f.plain(x) for x in _doubts(f, lead)]
    return Brief(lead, list(_answer(f, lead)), title, rule_lines(f, lead.name), _table(f), doubts)


def _some(names: list[str]) -> str:
    return joined(names) if len(names) <= _MOST_NAMES else listing(names, _MOST_NAMES)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def value_of(f: Findings, name: str) -> float:
    return next(x.estimate for x in f.rows(ESTIMATES) if x.regime == name)


def _answer(f: Findings, verdict: Verdict) -> Iterator[str]:
    subject, name = subject_of(f, verdict.name), verdict.name
    if not verdict.compared:
        yield f"{_capital(subject)} has nothing to be compared with."
        yield from filter(None, [verdict.caution, verdict.value])
        return
    first, *others = verdict.compared
    other = f.regime(first.other)
    yield {
        "better": f"{_capital(subject)} is shown to be better than {other}.",
        "worse": f"{_capital(subject)} is shown to be worse than {other}.",
        "same": f"{_capital(subject)} gives the same treatments as {other}.",
        "unsure": f"The data cannot say whether {subject} beats {other}.",
    }[first.finding]
    if thin := [f.regime(x) for x in (name, first.other) if x in f.summary.thin]:
        yield f"The data on {joined(thin)} are too thin to rely on the next numbers."
    difference, low, high = f.figures(first.numbers)
    yield (
        f"If every patient followed it, the {f.measure} would be about "
        f"{f.number(value_of(f, name))}, against {f.number(value_of(f, first.other))} under "
        f"{other}: a difference of {difference} ({f.level} interval {low} to {high}; {f.better})."
    )
    if first.withheld:
        yield first.withheld
    if worse := [f.regime(x.other) for x in others if x.finding == "worse"]:
        yield f"It is shown to be worse than {_some(worse)}."
    if same := [f.regime(x.other) for x in others if x.finding == "same"]:
        yield f"It gives the same treatments as {_some(same)}."
    if first.finding != "better":
        rivals = [x for x in verdict_of(f, first.other).compared if x.finding == "worse"]
        if better := [f.regime(x.other) for x in rivals]:
            yield f"Shown to be better than {other}: {_some(better)}."


def rule_lines(f: Findings, name: str) -> list[str]:
    if name not in f.summary.rules and name not in f.summary.frozen:
        return [f"It {regime_in_words(f, name)}."]
    lines = [f"At {x.where}: {' '.join(x.lines)}" for x in statements(f, name)]
    overrides = overrides_sentence(f, name) if name in f.summary.rules else None
    return [f.plain(x) for x in [*lines, overrides] if x]


def _table(f: Findings) -> Display:
    rows, reference = f.rows(ESTIMATES), f.question.reference
    # The reference is compared with every other regime, so its own verdict has them all.
    against = {x.other: x for x in verdict_of(f, reference).compared} if reference else {}
    compared = [against.get(row.regime) for row in rows]
    columns = {
        "Regime": [x.regime + ("*" if x.regime in f.summary.thin else "") for x in rows],
        f"{rows[0].measure.capitalize()} ({f.level} CI)": [f.interval(x) for x in rows],
        f"Difference from {reference}": [_turned(f, x) if x else "" for x in compared],
        "Finding": [_FINDINGS[x.finding] if x else "" for x in compared],
    }
    caption = f"The {f.measure} under each regime."
    if f.summary.thin:
        caption += (
            " A star means that too few patients like these followed it to rely on its estimate."
        )
    return filled(caption, columns)


def _turned(f: Findings, x: Comparison) -> str:
    difference, low, high = x.numbers
    return f.limits((-difference, -high, -low))


def _doubts(f: Findings, verdict: Verdict) -> Iterator[str]:
    """Harms, then known biases, then sensitivity, and then the other warnings."""
    name, warnings = verdict.name, f.remarks("warning")
    fields = [x.fields for x in f.summary.notes if x.level == "warning"]
    lines = [_one_line(x, own) for x, own in zip(warnings, fields)]
    is_grave = [
        x.is_bias or x.rank <= 2 and name in own.get("findings", [name])
        for x, own in zip(warnings, fields)
    ]
    yield from further.harms(f, name)
    yield from (line for line, grave in zip(lines, is_grave) if grave)
    yield from further.validation(f, name)
    yield from further.scenarios(f, name, verdict.against)
    yield from _confounding(f, verdict)
    if assumes := load_estimator(f.question.estimators[0]).assumes:
        yield f"The estimator assumes that {assumes}."
    yield from (line for line, grave in zip(lines, is_grave) if not grave)
    if all(x.negative_control for x in f.analysis.outcomes.values()):
        yield "Side effects were not assessed."
    elif not any(further.harms(f, name)):
        yield from further.no_harm(f, name)


def _confounding(f: Findings, verdict: Verdict) -> Iterator[str]:
    if all(f.cohort.randomised):
        return
    text = "Treatment was not randomised, so this assumes no unmeasured confounding."
    first = next(iter(verdict.compared), None)
    if first and first.finding in ("better", "worse"):
        text = " ".join([text, *further.tipping_point(f, verdict.name, first.other)])
    yield text


def _one_line(warning: Message, _fields: dict[str, object]) -> str:
    return f"{warning.headline} [{warning.code}]"
