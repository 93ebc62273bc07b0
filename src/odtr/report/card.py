"""The clinician's card: one printable page on whom the rule is for, what to do, and what to
expect."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite

from odtr.messages.phrases import joined, listing, significant
from odtr.report import further
from odtr.report.brief import Brief, against_families, brief, value_of
from odtr.report.measurements import if_carried, inputs_of, stand_ins
from odtr.report.protocol import conditions_of_entry
from odtr.report.rule_text import if_missing, statements
from odtr.report.text import within
from odtr.results.findings import Findings
from odtr.results.outcomes import OtherOutcome
from odtr.results.validation import VALIDATION
from odtr.rules.new_patients import columns_of
from odtr.spec.labels import is_number

_RULE_WORDS, _DOUBT_WORDS, _MISSING_WORDS = 170, 115, 45
_MOST_INPUTS, _MOST_HARMS, _MOST_TIMES = 10, 5, 15


@dataclass(frozen=True)
class Card:
    banner: str  # empty if a benefit was shown, and no harm
    sections: dict[str, list[str]]


def card(f: Findings) -> Card:
    found = brief(f)
    name = found.verdict.name
    rule = within(found.rule, _RULE_WORDS)
    if rule != found.rule:
        rule.append("The rule is too long for this page. Use `odtr recommend`, or the report.")
    elif name in f.summary.rules and any(x.agreement < 1 for x in statements(f, name)):
        rule.append("The program `odtr recommend` gives the full rule's advice for a patient.")
    is_shown = [x.finding for x in found.verdict.compared[:1]] == ["better"]
    sections = {
        "Who it is for": [f.plain(x) for x in _who(f)],
        "What to measure, and when": list(_measure(f, name)),
        "What to do" if is_shown else "What the rule says (not recommended)": rule,
        "If a value is missing": _if_missing(f, name),
        "What to expect": list(_gain(f, found)),
        "Harms": list(_harms(f, name)),
        "Where it has been tested": [*_tested(f, name), *_despite_validation(f, found)],
        "When not to use it": list(_limits(f, name)),
        "How far to trust it": _trust(f, found),
    }
    return Card(" ".join(_banner(f, found)), {title: x for title, x in sections.items() if x})


def _banner(f: Findings, found: Brief) -> Iterator[str]:
    first = next(iter(found.verdict.compared), None)
    other = f" over {f.regime(first.other)}" if first else ""
    if first and first.finding == "worse":
        yield f"Do not use this. The study showed it to be worse than {f.regime(first.other)}."
    elif not first or first.finding != "better":
        yield f"This study did not show a benefit{other}. Do not change care because of it."
    harms = [x for x in _side_effects(f, found.verdict.name) if x.finding == "harm"]
    if harms:
        yield f"It does harm on {joined([f.variable(x.outcome) for x in harms])}: see below."


def _side_effects(f: Findings, name: str) -> list[OtherOutcome]:
    """Each against the answer's own comparator, unless only the other one shows a harm. Those
    that are shown come first."""
    found = dict[str, OtherOutcome]()
    for other in further.comparators(f, name) or [f.question.reference or ""]:
        for x in further.side_effects(f, name, other):
            if x.outcome not in found or (
                x.finding == "harm" and found[x.outcome].finding != "harm"
            ):
                found[x.outcome] = x
    return sorted(found.values(), key=lambda x: x.finding != "harm")


def _who(f: Findings) -> Iterator[str]:
    conditions = conditions_of_entry(f)
    yield f"Patients like the {f.cohort.n:,} in the study" + (
        f": {'; '.join(conditions)}." if conditions else "."
    )


def _measure(f: Findings, name: str) -> Iterator[str]:
    stages = [f.cohort.stages[t] for t in f.cohort.treated]
    titles = [x.title for x in stages]
    times = [float(x.time) if x.time and is_number(x.time) else x.number for x in stages]
    is_even = len({round(later - earlier, 6) for earlier, later in pairwise(times)}) == 1
    when = joined(titles) if len(titles) <= _MOST_TIMES else listing(titles, _MOST_TIMES)
    if is_even and len(titles) > 4:
        when = f"{', '.join(titles[:2])}, and so on to {titles[-1]}"
    yield f"Decide at {when}."
    inputs = inputs_of(f, name)
    if once := [f.variable(x) for x in inputs if x in f.cohort.baseline]:
        yield f"At the start, record: {listing(once, _MOST_INPUTS)}."
    treatments = {stage.treatment for stage in f.cohort.stages}
    if each := [f.variable(x) for x in inputs if x not in {*f.cohort.baseline, *treatments}]:
        yield f"Before each decision that uses it, record: {listing(each, _MOST_INPUTS)}."
    yield from stand_ins(f) if inputs else []
    if treatments.intersection(inputs):
        yield "Keep a record of the treatment that was given at each decision."
    if not inputs and name in f.summary.rules:
        yield "The advice needs no measurement."


def _if_missing(f: Findings, name: str) -> list[str]:
    """A future patient may lack a value that nobody in the study did."""
    if not (inputs := inputs_of(f, name)):
        return []
    wording = f.words(name)
    rules = wording.document.rules
    lines = [f.plain(x) for x in if_missing(wording, list(rules), inputs)]
    columns = columns_of(wording.document)
    flags = (x for own in rules.values() for x in own.features if x["kind"] == "missing")
    is_flagged = any(columns[x["variable"]] in inputs for x in flags)
    is_formula = any(x.formula for x in statements(f, name))
    if within(lines, _MISSING_WORDS) != lines or (is_flagged and is_formula):
        lines = ["Do not use this page. `odtr recommend` gives the advice without the value."]
    elif is_flagged:
        which = "any other" if lines else "a"
        lines.append(f"A condition on {which} measurement does not hold if its value is missing.")
    first = "Measure it if you can. If you cannot:"
    if if_carried(f, name):
        first = "Measure it if you can. If there is not even an earlier value that you may use:"
    return [first, *lines] if lines else []


def _per_hundred(value: float) -> str:
    return f"{100 * value:z.1f}"


def _change(numbers: tuple[float, float, float], is_risk: bool) -> str:
    """Such as "4 fewer (between 7 fewer and 1 more)"."""
    less, more = ("fewer", "more") if is_risk else ("lower", "higher")
    size = _per_hundred if is_risk else lambda x: significant(x, 2)
    value, low, high = (
        f"{size(abs(x))} {more if x > 0 else less}" if size(abs(x)) != size(0) else "about the same"
        for x in numbers
    )
    return f"{value} (it could be from {low} to {high})"


def _gain(f: Findings, found: Brief) -> Iterator[str]:
    own, first = value_of(f, found.verdict.name), next(iter(found.verdict.compared), None)
    if first is None:
        yield found.verdict.value
        return
    if first.finding == "better":
        yield found.answer[0]
    theirs, other = value_of(f, first.other), f.regime(first.other)
    if f.cohort.outcome_kind == "continuous":
        yield (
            f"The {f.measure} would be about {f.number(own)}, against {f.number(theirs)} under "
            f"{other}. That is {_change(first.numbers, is_risk=False)}, and {f.better}."
        )
    else:
        yield (
            f"Of 100 patients, about {_per_hundred(own)} would have the outcome "
            f"({f.measure.partition(' of ')[2]}), against {_per_hundred(theirs)} under {other}. "
            f"That is {_change(first.numbers, is_risk=True)}."
        )
    if first.withheld:
        yield first.withheld
    yield from against_families(f, found.verdict)
    if better := [f.regime(x.other) for x in found.verdict.compared[1:] if x.finding == "worse"]:
        yield f"But the study showed {listing(better, 3)} to be better than this. See the report."


def _harms(f: Findings, name: str) -> Iterator[str]:
    rows = _side_effects(f, name)
    yield from (_harm(f, x) for x in rows[:_MOST_HARMS])
    if rest := [f.variable(x.outcome) for x in rows[_MOST_HARMS:]]:
        yield f"The report also has {joined(rest)}."
    if not rows:
        yield "This study did not assess side effects. That does not mean that there are none."


def _harm(f: Findings, x: OtherOutcome) -> str:
    is_risk = x.measure == "risk"
    level = (
        f"{_per_hundred(x.estimate)} in 100"
        if is_risk
        else f"a mean of {significant(x.estimate, 3)}"
    )
    text = f"{f.variable(x.outcome)}: {level}."
    if not isfinite(x.difference):
        return text
    change = _change((x.difference, x.difference_low, x.difference_high), is_risk)
    finding = {"harm": "This harm is shown.", "harm not ruled out": "A harm cannot be ruled out."}
    finding["benefit"] = "So this is better, and no harm."
    text += f" Against {f.regime(x.reference)} that is {change}."
    return f"{text} {finding[x.finding]}" if x.finding in finding else text


def _tested(f: Findings, name: str) -> Iterator[str]:
    if name in f.summary.frozen:
        yield "It was learned in an earlier study, and tested in this one."
    is_risk = f.cohort.outcome_kind != "continuous"
    unit = ", in 100 patients" if is_risk else ""
    if sentences := list(further.validation(f, name, lambda x: _change(x, is_risk) + unit)):
        *places, _ = dict.fromkeys(x.level for x in f.rows(VALIDATION) if isfinite(x.estimate))
        if places:
            yield f"By {f.variable(f.analysis.validate_by or '')}: {listing(places, 6)}."
        yield from sentences
    elif name not in f.summary.frozen:
        yield "Only in this study's patients. It has not been validated at another site."


def _despite_validation(f: Findings, found: Brief) -> Iterator[str]:
    first = next(iter(found.verdict.compared), None)
    if not first or not first.withheld:
        return
    if further.validated_as(f, found.verdict.name, first.other) == "better":
        yield "That supports the way in which the rule was learned, but not this very rule."


def _limits(f: Findings, name: str) -> Iterator[str]:
    inputs = inputs_of(f, name)
    ranges = f.words(name).document.ranges if inputs else {}
    beyond = [
        f"{f.variable(x)} is outside {ranges[x][0]:g} to {ranges[x][1]:g}"
        for x in inputs
        if x in ranges and ranges[x] != (0, 1)
    ]
    if beyond:
        yield f"If {joined(beyond[:4], 'or')}. The study's patients were all within that."
    last = f.cohort.stages[f.cohort.treated[-1]].title
    yield f"After {last}, which was the study's last decision."
    yield "If the treatment is contraindicated. The rule knows only what is on this page."


def _trust(f: Findings, found: Brief) -> list[str]:
    """Harms and the validation have their own sections."""
    doubts = [x.text for x in found.doubts if x.topic not in ("harms", "validation")]
    kept = within(doubts, _DOUBT_WORDS)
    if all(f.cohort.randomised):
        kept.insert(0, "Treatment was randomised.")
    return kept + (["The report has more reasons for doubt."] if set(doubts) - set(kept) else [])
