"""The answer in plain sentences, claiming no more than the intervals allow."""

from odtr.report.findings import Findings
from odtr.summary.model import Contrast, RuleStage


def value_sentences(findings: Findings, rule: str) -> list[str]:
    row = next(row for row in findings.summary.estimates if row.regime == rule)
    low, high = findings.number(row.ci_low), findings.number(row.ci_high)
    sentences = [
        f"If every patient followed this rule, the {findings.measure} would be an estimated "
        f"{findings.number(row.estimate)} ({findings.level} interval {low} to {high}), "
        "judged by learning it again without each fold and trying it on that fold."
    ]
    for contrast in findings.summary.contrasts:
        if contrast.measure == "difference" and contrast.regime == rule:
            sentences.append(_comparison(findings, contrast))
    return [*sentences, _tailoring(findings, rule)]


def _comparison(findings: Findings, row: Contrast) -> str:
    other = f"'{row.reference}'"
    if row.estimate == 0:
        return f"Its estimate is exactly that of {other}."
    verdict = "The data do not show which is better."
    if not row.ci_low <= 0 <= row.ci_high:
        better = (row.estimate > 0) == (findings.question.goal == "maximize")
        verdict = f"This favours {'the rule' if better else other}."
    return f"Against {other} the difference is {findings.interval(row)}. {verdict}"


def _tailoring(findings: Findings, rule: str) -> str:
    stages = findings.summary.rules[rule].checked
    clear = [stage.title for stage, checks in stages if checks.tailoring_gain.ci_low > 0]
    if clear:
        return f"Tailoring beats the best single treatment at {', '.join(clear)}."
    where = " at any stage" * (len(stages) > 1)
    return f"The data do not show that tailoring beats the best single treatment{where}."


def contest_sentence(stage: RuleStage) -> str | None:
    """Who won an ensemble's contest at one stage."""
    if not stage.winner:
        return None
    folds = ", ".join(f"{name} in {count}" for name, count in stage.fold_winners.items())
    return f"The contest on all patients was won by '{stage.winner}'. In the folds: {folds}."
