"""The result in brief: the answer, the rule, one table, and what could overturn it.

The terminal, the top of the report and the card all show this, each in its own way.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from odtr.estimators.registry import load_estimator
from odtr.messages.estimates import advice_is_close_call
from odtr.messages.phrases import joined, listing
from odtr.report import further
from odtr.report.measurements import if_carried
from odtr.report.regime_text import regime_in_words
from odtr.report.rule_text import budget_sentence, overrides_sentence, statements
from odtr.report.verdict import Comparison, Verdict, grounds, subject_of, verdict_of, verdicts
from odtr.results.display import Display, filled
from odtr.results.estimates import ESTIMATES
from odtr.results.findings import Findings

# What is claimed of a regime, by what is claimed of the reference against it.
_FINDINGS = {"better": "worse", "worse": "better", "same": "the same", "unsure": "unclear"}
_MOST_NAMES = 3


@dataclass(frozen=True)
class Doubt:
    topic: Literal["harms", "validation", "assumptions", "warning"]
    text: str
    code: str = ""  # of a warning

    def __str__(self) -> str:
        return f"{self.text} [{self.code}]" if self.code else self.text


@dataclass(frozen=True)
class Brief:
    verdict: Verdict  # of the first rule or family or, if there is none, of the first regime
    answer: list[str]
    rule_title: str
    rule: list[str]
    table: Display
    doubts: list[Doubt]  # the gravest first


def brief(f: Findings) -> Brief:
    found = verdicts(f)
    lead = next((x for x in found if x.name not in f.analysis.regimes), found[0])
    is_one = lead.name in f.summary.rules and len(f.summary.rules) == 1
    title = "The rule" if is_one else _capital(subject_of(f, lead.name))
    doubts = [replace(x, text=f.plain(x.text)) for x in _doubts(f, lead)]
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
    if first.finding != "better" and name not in f.analysis.regimes:
        yield "This study gives no reason to adopt it."
    if thin := [f.regime(x) for x in (name, first.other) if x in f.summary.thin]:
        yield f"The data on {joined(thin)} are too thin to rely on the next numbers."
    difference, low, high = f.figures(first.numbers)
    what = "a rule learned in this way" if grounds(f).saved_rule_differs(name) else "it"
    yield (
        f"If every patient followed {what}, the {f.measure} would be about "
        f"{f.number(value_of(f, name))}, against {f.number(value_of(f, first.other))} under "
        f"{other}: a difference of {difference} ({f.level} interval {low} to {high}; {f.better})."
    )
    if first.withheld:
        yield first.withheld
    if worse := [f.regime(x.other) for x in others if x.finding == "worse"]:
        yield f"It is shown to be worse than {_some(worse)}."
    if same := [f.regime(x.other) for x in others if x.finding == "same"]:
        yield f"It gives the same treatments as {_some(same)}."
    if any(x.finding == "same" and x.numbers[0] for x in verdict.compared):
        yield (
            "Their estimates differ only because a learned rule's is that of versions learned "
            "from parts of the data."
        )
    yield from against_families(f, verdict)
    if first.finding != "better":
        yield from _better_rivals(f, first.other)


def against_families(f: Findings, verdict: Verdict) -> Iterator[str]:
    """Whether a simple threshold would do."""
    for x in (x for x in verdict.compared[1:] if x.other in f.question.families):
        simple = f"the top regime of the family '{x.other}', which {regime_in_words(f, x.other)}"
        if x.finding == "better":
            yield f"It also beats {simple}."
        elif x.finding == "unsure":
            yield f"The data do not settle the choice between it and {simple}."


def _better_rivals(f: Findings, other: str) -> Iterator[str]:
    """The regimes that do beat the comparator, with the best fixed one in words."""
    rivals = [x.other for x in verdict_of(f, other).compared if x.finding == "worse"]
    if not rivals:
        return
    verb = "are" if rivals[1:] else "is"
    names = _some([f.regime(x) for x in rivals])
    yield f"But {names} {verb} shown to be better than {f.regime(other)}."
    if fixed := [x for x in rivals if x in f.analysis.regimes and x != f.usual]:
        best = max(fixed, key=lambda x: f.question.sign * value_of(f, x))
        yield f"{f.regime(best)} {regime_in_words(f, best)}."


def rule_lines(f: Findings, name: str) -> list[str]:
    if name not in f.summary.rules and name not in f.summary.frozen:
        return [f"It {regime_in_words(f, name)}."]
    lines = [f"At {x.where}: {' '.join(x.lines)}" for x in statements(f, name)]
    overrides = overrides_sentence(f, name) if name in f.summary.rules else None
    notes = (x for x in f.summary.notes if x.is_a(advice_is_close_call))
    close = [
        f"At {_some(x.fields['stages'])}, the data do not show which treatment is better for the "
        "half of patients who are nearest to getting the other advice."
        for x in notes
        if x.fields["rule"] == name
    ]
    return [
        f.plain(x)
        for x in [*lines, *if_carried(f, name), budget_sentence(f, name), overrides, *close]
        if x
    ]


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
    if f.usual not in (None, reference):
        caption += f" Here the differences are from '{reference}', and not from usual care."
    if f.summary.thin:
        caption += (
            " A star means that too few patients like these followed it to rely on its estimate."
        )
    return filled(caption, columns)


def _turned(f: Findings, x: Comparison) -> str:
    difference, low, high = x.numbers
    return f.limits((-difference, -high, -low))


def _doubts(f: Findings, verdict: Verdict) -> Iterator[Doubt]:
    """Harms, then known biases, then sensitivity, and then the other warnings."""
    name = verdict.name
    grave, lesser = list[Doubt](), list[Doubt]()
    in_full = [x for x in f.summary.notes if x.level == "warning"]
    for shared, warning in zip(f.remarks("warning"), in_full):
        is_about_it = name in warning.fields.get("findings", [name])
        is_grave = warning.is_bias or (warning.rank <= 2 and is_about_it)
        (grave if is_grave else lesser).append(Doubt("warning", shared.headline, shared.code))
    harms = [Doubt("harms", x) for x in further.harms(f, name)]
    assumptions = [*further.scenarios(f, name, verdict.against), *_confounding(f, verdict)]
    if assumes := load_estimator(f.question.estimators[0]).assumes:
        assumptions.append(
            "The estimate is pieced together from single stages, and not from patients who "
            f"followed the regime throughout. That assumes that {assumes}."
        )

    yield from harms
    beaten = [x for other in f.question.comparators for x in verdict_of(f, other).compared]
    attractive = list(dict.fromkeys(x.other for x in beaten if x.finding == "worse"))
    yield from (Doubt("harms", x) for x in further.harms_of_others(f, name, attractive))
    yield from grave
    yield from (Doubt("validation", x) for x in further.validation(f, name))
    yield from (Doubt("assumptions", x) for x in assumptions)
    yield from lesser
    if all(x.negative_control for x in f.analysis.outcomes.values()):
        yield Doubt("harms", "Side effects were not assessed.")
    yield from (Doubt("harms", x) for x in further.no_harm(f, name))
    yield from (Doubt("assumptions", x) for x in further.passed_controls(f))


def _confounding(f: Findings, verdict: Verdict) -> Iterator[str]:
    if all(f.cohort.randomised):
        return
    text = "Treatment was not randomised, so this assumes no unmeasured confounding."
    first = next(iter(verdict.compared), None)
    if first and first.finding in ("better", "worse"):
        text = " ".join([text, *further.tipping_point(f, verdict.name, first.other)])
    yield text
