"""What the verdict says of harms, validation, families and unmeasured confounding."""

from collections.abc import Iterator, Mapping
from math import isfinite

from odtr.messages.phrases import joined
from odtr.results.families import best_member
from odtr.results.findings import Findings
from odtr.results.outcomes import OUTCOMES, OtherOutcome, limits
from odtr.results.tipping_points import TIPPING_POINTS
from odtr.results.validation import pooled_row
from odtr.spec.families import in_words

_HETEROGENEOUS = 0.05


def harms(f: Findings, name: str) -> Iterator[str]:
    """Against the reference. Where a bias has been found, a harm is not shown, but still named."""
    rows = [x for x in f.rows(OUTCOMES) if x.regime == name]
    is_biased = any(remark.is_bias for remark in f.summary.notes)
    shown = [x for x in rows if x.finding == "harm" and not is_biased]
    unsure = [x for x in rows if x.finding in ("harm", "harm not ruled out") and x not in shown]
    unsure += [x for x in rows if x.finding == "benefit" and is_biased]
    against = f.regime(f.question.reference or "")

    def described(x: OtherOutcome) -> str:
        difference = limits(f, x, (x.difference, x.difference_low, x.difference_high))
        return f"{x.outcome}, where the difference in {x.measure} is {difference}"

    if shown:
        yield f"Against {against}, it is shown to do harm on {joined(list(map(described, shown)))}."
    if unsure:
        found = joined(list(map(described, unsure)))
        yield f"Against {against}, a harm cannot be ruled out on {found}."
    yield from harms_beside_usual_care(f, name)


def harms_beside_usual_care(f: Findings, name: str) -> Iterator[str]:
    """A benefit is stated against usual care, so a harm must be too, whatever the reference."""
    if f.usual in (None, name, f.question.reference):
        return
    rows = [x for x in f.rows(OUTCOMES) if x.finding != "negative control"]
    usual = {x.outcome: x for x in rows if x.regime == f.usual}
    for x in (x for x in rows if x.regime == name and x.outcome in usual):
        own, theirs = (
            limits(f, y, (y.estimate, y.ci_low, y.ci_high)) for y in (x, usual[x.outcome])
        )
        yield f"The {x.measure} of {x.outcome} is {own}, against {theirs} under usual care."


def no_harm(f: Findings, name: str) -> Iterator[str]:
    rows = [x for x in f.rows(OUTCOMES) if x.regime == name]
    if safe := [x.outcome for x in rows if x.finding in ("benefit", "no difference")]:
        against = f.regime(f.question.reference or "")
        yield f"On {joined(safe)}, it is no worse than {against}."


def validation(f: Findings, name: str) -> Iterator[str]:
    row = pooled_row(f, name)
    if row is None or not isfinite(row.difference):
        return
    place, against = f.variable(f.analysis.validate_by or ""), f.regime(f.question.reference or "")
    numbers = f.limits((row.difference, row.difference_low, row.difference_high))
    found = {"better": "is shown to be better than", "worse": "is shown to be worse than"}
    claim = found.get(validated_as(f, name), "is not shown to be better than")
    how = f"Adjusted for {place}"
    if name in f.summary.rules:
        how = f"Learned without each {place} in turn and judged there"
    yield f"{how}, it {claim} {against}: the difference is {numbers}."
    if f.usual not in (name, f.question.reference) and (usual := pooled_row(f, f.usual or "")):
        own, theirs = f.interval(row), f.interval(usual)
        yield f"Its estimate there is {own}, against {theirs} under usual care."
    if row.p_heterogeneity < _HETEROGENEOUS:
        yield f"That difference varies with the {place} (p {_p(f, row.p_heterogeneity)})."


def _p(f: Findings, p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {f.p_value(p)}"


def validated_as(f: Findings, name: str) -> str:
    """ "better", "worse" or "unsure". A benefit needs the same p-value as in the main verdict."""
    row = pooled_row(f, name)
    if row is None or row.warning or any(remark.is_bias for remark in f.summary.notes):
        return "unsure"
    level = 1 - f.question.confidence
    if f.question.sign * row.difference > 0:
        return "better" if row.p_value < level / 2 else "unsure"
    return "worse" if row.p_value < level else "unsure"


def scenarios(f: Findings, name: str, against: Mapping[str, str]) -> Iterator[str]:
    """`against` has the main analysis's findings. Its claims against usual care and against the
    reference are each looked for in every scenario."""
    for other in dict.fromkeys(filter(None, [f.usual, f.question.reference])):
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
            erases, doubt = f.number(row.worst_strength), f.number(row.worst_strength_ci)
            yield (
                f"The tipping point is {erases}, in the outcome's units: if patients who look "
                "alike but were treated differently would have differed by that much anyway, the "
                f"difference could vanish. If they differed by {doubt}, it could be chance."
            )


def family_choice(f: Findings, name: str) -> Iterator[str]:
    if name in f.question.families:
        yield f"Its best member has {in_words(best_member(f, name).parameters)}."
