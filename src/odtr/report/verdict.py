"""The verdict, claiming no more than the intervals and the support in the data allow.

For a learned rule it is about the rule that is saved. The estimate is that of the folds' rules, so
it counts only if the saved rule is like them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from odtr.estimators.registry import load_estimator
from odtr.messages.phrases import joined
from odtr.report import further
from odtr.results.claims import Difference, Grounds
from odtr.results.comparisons import COMPARISONS, Compared
from odtr.results.contrasts import CONTRASTS, Contrast
from odtr.results.estimates import ESTIMATES
from odtr.results.findings import Findings
from odtr.results.saved_rules import SAVED_RULES

Finding = Literal["better", "worse", "same", "unsure"]
_CLAIMS: dict[Finding, str] = {
    "worse": "is shown to be worse than",
    "better": "is shown to be better than",
    "same": "gives the same treatments as",
}


@dataclass(frozen=True)
class Verdict:
    name: str
    tone: Finding
    headline: str
    caution: str | None  # why its number may not be believed
    value: str
    comparisons: list[str]
    against: dict[str, Finding]  # what is claimed against each other regime
    compared: list["Comparison"]  # with usual care first, and then the reference

    @property
    def beats(self) -> list[str]:
        return [other for other, finding in self.against.items() if finding == "better"]


@dataclass(frozen=True)
class Comparison:
    other: str
    finding: Finding
    text: str
    facts: Compared
    numbers: tuple[float, float, float]  # the difference and its interval
    withheld: str = ""  # why nothing is claimed, though the interval leaves out 0


def verdicts(f: Findings) -> list[Verdict]:
    """Of each rule in the user's order or, if there is none, of each regime; then of each
    family."""
    others = [name for name in f.analysis.regimes if name != f.question.reference]
    rules = [*f.summary.rules, *f.question.frozen]
    names = [*(rules or others), *f.question.families] or list(f.analysis.regimes)
    return [verdict_of(f, name) for name in names]


def verdict_of(f: Findings, name: str) -> Verdict:
    order = [*f.question.comparators, *f.regimes]
    found = sorted(_comparisons(f, name), key=lambda x: order.index(x.other))
    texts = [x.text for x in found]
    if f.usual is None:
        texts.append('To compare it with usual care, add the regime `usual: "usual()"`.')
    tone: Finding = "unsure"
    if any(x.finding == "worse" for x in found):
        tone = "worse"
    elif found and found[0].finding == "better":
        tone = "better"
    against = {x.other: x.finding for x in found}
    sentences = [
        *_claims(f, name, found),
        *further.family_choice(f, name),
        *further.harms(f, name),
        *further.validation(f, name),
        *further.scenarios(f, name, against),
        *_assumption(f, name, found),
        *_markov(f, name, found),
    ]
    headline = " ".join(sentences)
    thin = f.why_thin(name)
    caution = (
        f"Support in the data is too thin to rely on the next number: {thin}." if thin else None
    )
    return Verdict(name, tone, headline, caution, _value(f, name), texts, against, found)


def grounds(f: Findings) -> Grounds:
    is_event = f.cohort.outcome_kind == "event"
    return Grounds(f.question, is_event, f.summary.thin, f.summary.notes, f.regime)


def subject_of(f: Findings, name: str) -> str:
    if name in f.summary.rules and len(f.summary.rules) == 1:
        return "the learned rule"
    if name in f.summary.rules or name in f.question.frozen:
        return f"rule '{name}'"
    if name in f.question.families:
        return f"the regime chosen from family '{name}'"
    return "usual care" if name == f.usual and len(f.regimes) > 1 else f"regime '{name}'"


def _claims(f: Findings, name: str, found: list[Comparison]) -> Iterator[str]:
    subject = subject_of(f, name)
    capital = subject[0].upper() + subject[1:]

    def others(finding: Finding, word: str = "and") -> str:
        return joined([f.regime(x.other) for x in found if x.finding == finding], word)

    if differs := grounds(f).saved_rule_differs(name):
        reason = next(x.unlike_judged for x in f.rows(SAVED_RULES) if x.regime == name)
        why = "" if f.is_masked else f": {reason}"
        yield f"No benefit is claimed for {subject}, which is unlike the cross-fitted rules{why}."
    claims = [f"{words} {others(finding)}" for finding, words in _CLAIMS.items() if others(finding)]
    if claims:
        yield f"{capital} {'; it '.join(claims)}."
    if others("unsure"):
        who = "it" if claims or differs else subject
        yield f"The data cannot say whether {who} beats {others('unsure', 'or')}."
    if not found:
        yield f"{capital} has nothing to be compared with."


def _assumption(f: Findings, name: str, found: list[Comparison]) -> Iterator[str]:
    """With the E-value of the first claim, if there is one."""
    differing = [x for x in found if x.finding != "same"]
    if not differing or all(f.cohort.randomised):
        return
    first = next((x for x in differing if x.finding != "unsure"), differing[0])
    text = "Treatment was not randomised, so this assumes no unmeasured confounding"
    if first.finding != "unsure" and first.facts.e_value >= 1:
        direction = "benefit" if f.question.sign * first.numbers[0] > 0 else "harm"
        about = "about " if f.cohort.outcome_kind == "continuous" else ""
        text += (
            f"; against {f.regime(first.other)} the E-value is {about}{first.facts.e_value:.1f} "
            f"({first.facts.e_value_ci:.1f} for the interval) for the {direction}"
        )
    yield f"{text}."
    if first.finding != "unsure":
        yield from further.tipping_point(f, name, first.other)


def _markov(f: Findings, name: str, found: list[Comparison]) -> Iterator[str]:
    """The main estimator's own assumption or, where it cannot say, what `markov` gives."""
    main = load_estimator(f.question.estimators[0])
    if main.assumes and any(x.finding != "same" for x in found):
        yield f"The {main.label} estimator assumes that {main.assumes}."
    unsure = next((x for x in found if x.finding == "unsure"), None)
    if unsure and (gap := unsure.facts.markov):
        side = 1 if unsure.facts.regime == name else -1
        low, high = sorted((side * gap.ci_low, side * gap.ci_high))
        yield (
            f"If {load_estimator('markov').assumes}, the difference from {f.regime(unsure.other)} "
            f"is {f.limits((side * gap.estimate, low, high))}; to assume that, set "
            "`estimator: markov`."
        )


def _value(f: Findings, name: str) -> str:
    row = next(x for x in f.rows(ESTIMATES) if x.regime == name)
    who = "the folds' rules" if grounds(f).saved_rule_differs(name) else "it"
    text = (
        f"If every patient followed {who}, the {f.measure} would be an estimated "
        f"{f.number(row.estimate)} ({f.level} interval {f.number(row.ci_low)} to "
        f"{f.number(row.ci_high)})."
    )
    if name in f.question.families:
        text += (
            " That allows for picking the best: the choice was made on other patients each time."
        )
    for saved in f.rows(SAVED_RULES):
        if saved.regime != name:
            continue
        text += " That is cross-fitted: each fold is scored under a rule learned without it."
        if saved.agreement == 1:
            return f"{text} Those rules agree with the saved one on every decision."
        agreement = f.share(min(saved.agreement, 0.99))
        text += (
            f" Those rules agree with the saved one on {agreement:.0%} of "
            f"decisions. On the patients that it was learned from, which usually flatters it, the "
            f"saved rule's estimate is {f.number(saved.score)}."
        )
    return text


def _comparisons(f: Findings, name: str) -> Iterator[Comparison]:
    differences = [x for x in f.rows(CONTRASTS) if x.measure == "difference"]
    for row, facts in zip(differences, f.rows(COMPARISONS)):
        if name in (row.regime, row.reference):
            yield _comparison(f, name, row, facts)


def _is_reversed_by_validation(f: Findings, name: str, other: str, finding: Finding) -> bool:
    """The validation adjusts for the place. It has each regime against the comparators only."""
    if other in f.question.comparators:
        return further.validated_as(f, name, other) not in (finding, "unsure")
    return further.validated_as(f, other, name) == finding


def _comparison(f: Findings, name: str, row: Contrast, facts: Compared) -> Comparison:
    other, side = (row.reference, 1) if row.regime == name else (row.regime, -1)
    low, high = sorted((side * row.ci_low, side * row.ci_high))
    numbers = side * row.estimate, low, high
    if low == high == 0:
        text = f"Its estimate is exactly that of {f.regime(other)}."
        if facts.differing > 0 and {name, other} & set(f.summary.rules):
            share = f.share(max(facts.differing, 0.01))
            text = f"{text[:-1]}, but as saved they differ on {share:.0%} of decisions."
        return Comparison(other, "same" if facts.differing == 0 else "unsure", text, facts, numbers)
    value = next(x.estimate for x in f.rows(ESTIMATES) if x.regime == other)
    text = f"Against {f.regime(other)} ({f.number(value)}) the difference is {f.limits(numbers)}."
    if facts.differing == 0:
        return Comparison(other, "same", f"{text} That is due to the folds' rules.", facts, numbers)
    if not (low > 0 or high < 0):
        return Comparison(other, "unsure", text, facts, numbers)
    finding: Finding = "better" if (low > 0) == (f.question.goal == "maximize") else "worse"
    gap = Difference(name, other, numbers[0], row.p_value, side * facts.competing)
    reason = grounds(f).to_withhold(gap)
    if not reason and _is_reversed_by_validation(f, name, other, finding):
        reason = f"the validation by {f.variable(f.analysis.validate_by or '')} shows the opposite"
    if reason:
        withheld = f"It looks {finding}, but {reason}."
        return Comparison(other, "unsure", f"{text} {withheld}", facts, numbers, withheld)
    return Comparison(other, finding, text, facts, numbers)
