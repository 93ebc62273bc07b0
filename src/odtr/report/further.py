"""What the verdict says of harms, validation, families and unmeasured confounding."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import isfinite

from odtr.messages.further import negative_control_cut_short, negative_control_fails
from odtr.messages.phrases import joined, listing, significant
from odtr.report.measurements import inputs_of
from odtr.report.regime_text import regime_in_words
from odtr.results.families import best_member
from odtr.results.findings import Findings
from odtr.results.outcomes import OUTCOMES, OtherOutcome, decimals, limits, rows_against
from odtr.results.tipping_points import TIPPING_POINTS
from odtr.results.validation import pooled_row
from odtr.spec.derived import ancestors
from odtr.spec.families import in_words

_HETEROGENEOUS = 0.05


def comparators(f: Findings, name: str) -> list[str]:
    """The first is the one that the answer is stated against, so its harms must be too."""
    return [other for other in f.question.comparators if other != name]


def side_effects(f: Findings, name: str, other: str | None) -> list[OtherOutcome]:
    """Of the rule that is printed. Where a bias has been found, nothing is shown either way."""
    last = {x.outcome: x for x in rows_against(f, other) if x.regime == name}
    rows = [x for x in last.values() if x.finding != "negative control"]
    if not any(remark.is_bias for remark in f.summary.notes):
        return rows
    return [
        replace(x, finding="harm not ruled out") if x.finding in ("harm", "benefit") else x
        for x in rows
    ]


def harms(f: Findings, name: str) -> Iterator[str]:
    """Against a second comparator, only a harm that is shown there alone is named."""

    named = set[str]()
    for k, other in enumerate(comparators(f, name)):
        rows, against = side_effects(f, name, other), f.regime(other)
        for x in (x for x in rows if x.finding == "harm" and x.outcome not in named):
            named.add(x.outcome)
            yield f"Against {against}, it is shown to do harm on {_described(f, x)}."
        for x in (x for x in rows if x.finding == "harm not ruled out" and k == 0):
            why = _why_withheld(f, x.warning, x.p_value)
            yield f"Against {against}, a harm cannot be ruled out on {_described(f, x)}{why}."


def harms_of_others(f: Findings, name: str, attractive: list[str]) -> Iterator[str]:
    """Of the other regimes that look good on the main outcome, and so might be chosen instead."""
    found = dict[str, list[str]]()
    for regime in (x for x in attractive if x != name):
        for other in comparators(f, regime)[:1]:
            for x in (x for x in side_effects(f, regime, other) if x.finding == "harm"):
                where = f"{f.variable(x.outcome)}, against {f.regime(other)}"
                found.setdefault(where, []).append(f.regime(regime))
    for where, regimes in found.items():
        verb = "are" if regimes[1:] else "is"
        yield f"Of the other regimes, {listing(regimes, 3)} {verb} shown to do harm on {where}."


def _described(f: Findings, x: OtherOutcome) -> str:
    value = f.number(x.estimate, decimals(x))
    difference = limits(f, x, (x.difference, x.difference_low, x.difference_high))
    outcome = f.variable(x.outcome)
    return f"{outcome}, whose {x.measure} would be {value}, a difference of {difference}"


def _why_withheld(f: Findings, warning: str, p_value: float) -> str:
    """It is needed only where the interval leaves out 0."""
    is_biased = any(remark.is_bias for remark in f.summary.notes)
    warning = warning or ("the estimates are biased" if is_biased else "")
    return f", but {warning}" if warning and p_value < 1 - f.question.confidence else ""


def no_harm(f: Findings, name: str) -> Iterator[str]:
    for other in comparators(f, name)[:1]:
        rows = side_effects(f, name, other)
        if fewer := [_described(f, x) for x in rows if x.finding == "benefit"]:
            yield f"Against {f.regime(other)}, it does better on {'; and on '.join(fewer)}."
        if same := [f.variable(x.outcome) for x in rows if x.finding == "no difference"]:
            yield f"On {joined(same)}, it is no worse than {f.regime(other)}."


def passed_controls(f: Findings) -> Iterator[str]:
    rows = (x for x in f.rows(OUTCOMES) if x.finding == "negative control" and not x.warning)
    tested = dict.fromkeys(x.outcome for x in rows if x.difference_low < x.difference_high)
    failed = (negative_control_fails, negative_control_cut_short)
    if tested and not any(note.is_a(kind) for note in f.summary.notes for kind in failed):
        found = joined(list(map(f.variable, tested)))
        yield f"A check on {found}, which treatment cannot affect, found no clear sign of bias."


def validation(
    f: Findings, name: str, worded: Callable[[tuple[float, float, float]], str] | None = None
) -> Iterator[str]:
    """`worded` writes the difference and its interval, if they are not to be plain numbers."""
    place = f.variable(f.analysis.validate_by or "")
    how = f"Adjusted for {place}"
    if name in f.summary.rules:
        how = f"Tested in each {place} after being learned from the others"
        if f.analysis.validate_by in ancestors(inputs_of(f, name), f.analysis.derive):
            how = (
                f"This rule reads the {place}, so it could not be tested at another. A different "
                f"rule, which ignores the {place}, was tested instead. {how}"
            )
    claims = {"better": "is shown to be better than", "worse": "is shown to be worse than"}
    for k, other in enumerate(comparators(f, name)):
        row, finding = pooled_row(f, name, other), validated_as(f, name, other)
        if row is None or not isfinite(row.difference) or (k and finding != "worse"):
            continue
        numbers = (worded or f.limits)((row.difference, row.difference_low, row.difference_high))
        claim = claims.get(finding, "is not shown to be better than")
        why = _why_withheld(f, row.warning, row.p_value)
        yield f"{how}, it {claim} {f.regime(other)}: the difference is {numbers}{why}."
        if row.p_heterogeneity < _HETEROGENEOUS:
            yield f"That difference varies with the {place} (p {_p(f, row.p_heterogeneity)})."


def _p(f: Findings, p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {f.p_value(p)}"


def validated_as(f: Findings, name: str, other: str) -> str:
    """ "better", "worse" or "unsure". A benefit needs the same p-value as in the main verdict."""
    row = pooled_row(f, name, other)
    if row is None or row.warning or any(remark.is_bias for remark in f.summary.notes):
        return "unsure"
    level = 1 - f.question.confidence
    if f.question.sign * row.difference > 0:
        return "better" if row.p_value < level / 2 else "unsure"
    return "worse" if row.p_value < level else "unsure"


def scenarios(f: Findings, name: str, against: Mapping[str, str]) -> Iterator[str]:
    """`against` has the main analysis's findings. Its claims against usual care and against the
    reference are each looked for in every scenario."""
    for other in comparators(f, name):
        if (claim := against.get(other)) not in ("better", "worse"):
            continue
        by_finding: dict[str | None, list[str]] = {}
        for scenario, findings in f.summary.scenario_findings.items():
            by_finding.setdefault(findings.get(name, {}).get(other), []).append(f"'{scenario}'")
        opposite, rival = "worse" if claim == "better" else "better", f.regime(other)
        if where := by_finding.get(opposite):
            yield f"It is shown to be {opposite} than {rival} in the scenario {joined(where)}."
        if where := by_finding.get("unsure"):
            where_not = joined(where, "or")
            yield f"It is not shown to be {claim} than {rival} in the scenario {where_not}."
        if where := by_finding.get(None):
            yield f"The scenario {joined(where)} has no comparison of '{name}' with {rival}."


def tipping_point(f: Findings, name: str, other: str) -> Iterator[str]:
    """In the worst case, since a constant strength may cancel and so look robust."""
    for row in f.rows(TIPPING_POINTS):
        if {row.regime, row.reference} == {name, other} and isfinite(row.worst_strength):
            is_risk, decisions = f.cohort.outcome_kind != "continuous", len(f.cohort.treated)
            strengths = row.worst_strength, row.worst_strength_ci
            erases, doubt = (f"{significant(100 * x, 2)} in 100" for x in strengths)
            if not is_risk:
                erases, doubt = map(f.number, strengths)
            gap = f"in their {'risk' if is_risk else 'mean outcome'} of {erases}"
            each = f" at each of the {decisions} decisions" if decisions > 1 else ""
            yield (
                "Treated and untreated patients who look alike in the data may have differed "
                f"anyway. At worst, a hidden gap {gap}{each} would add up to the whole result: "
                f"that is the tipping point. At {doubt}, the interval would reach 0."
            )


def family_choice(f: Findings, name: str) -> Iterator[str]:
    if name in f.question.families:
        parameters = in_words(best_member(f, name).parameters)
        yield f"Its best member has {parameters}, and {regime_in_words(f, name)}."
