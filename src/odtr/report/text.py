"""Summaries for the terminal."""

from textwrap import fill

from odtr.analysis.model import Analysis
from odtr.data.cohort import Cohort
from odtr.errors import Remark, listing
from odtr.estimation.rules.base import RuleSettings
from odtr.report import tables
from odtr.report.findings import Findings
from odtr.summary.description import flow


def _wrapped(label: str, texts: list[str]) -> list[str]:
    return [fill(f"{label}{text}", 100, subsequent_indent="  ") for text in texts]


def result_summary(f: Findings) -> str:
    table = tables.estimates(f)
    lines = [f"{f.title}: {f.cohort.n:,} patients", *_wrapped("", [f.wording.notice or ""])]
    lines += [""] * bool(f.wording.notice) + [table.caption, table.text(), ""]
    return "\n".join([*lines, *_wrapped("Warning: ", f.remarks("warning"))]).rstrip() + "\n"


def cohort_summary(
    analysis: Analysis,
    cohort: Cohort,
    rules: dict[str, dict[int, RuleSettings]],
    notes: list[Remark],
) -> str:
    lines = [
        f"{analysis.name}: no problems found. {cohort.n:,} patients, "
        f"{cohort.outline.outcome_kind} outcome."
    ]
    lines += [tables.follow_up(flow(cohort)).text()]
    levels = cohort.outline.levels
    treatments = {stage.variable(stage.treatment) for stage in cohort.stages if stage.treatment}
    categories = [
        f"{name} ({len(x)})" for name, x in levels.items() if x and name not in treatments
    ]
    remarks = [
        f"{remark['level'].capitalize()}: {remark['text']}"
        for remark in [*cohort.outline.notes, *notes]
    ]
    remarks += _defaults(cohort, rules)
    remarks += [f"Read as categories: {listing(categories)}."] * bool(categories)
    remarks += [f"Partly missing: {listing(cohort.outline.incomplete)}."] * bool(
        cohort.outline.incomplete
    )
    remarks += filter(None, [analysis.report.notice])
    return "\n".join(lines + _wrapped("", remarks))


def _defaults(cohort: Cohort, rules: dict[str, dict[int, RuleSettings]]) -> list[str]:
    """Which treatment wins ties, and which a budget rations."""
    places: dict[str, list[str]] = {}
    for name, stages in rules.items():
        for t, rule in stages.items():
            others = list(cohort.stages[t].levels)
            text = f"the default treatment is {others.pop(rule.default) if others else 'none'}"
            if rule.budget is not None:
                text += f", and the budget of {100 * rule.budget:g}% rations {listing(others)}"
            places.setdefault(f"Under '{name}' {text}", []).append(cohort.stages[t].title)
    return [
        f"{text}{f' at {listing(titles, 4)}' * (len(titles) < len(cohort.treated))}."
        for text, titles in places.items()
    ]
