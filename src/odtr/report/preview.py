"""What `odtr check` says of a cohort, or of one patient in it."""

from math import isfinite

import numpy as np

from odtr.data.checks.patient import Record
from odtr.data.design.cohort import Cohort, Exit, Stage
from odtr.data.design.study_table import Account
from odtr.messages.message import Message
from odtr.messages.phrases import counted, listing
from odtr.report.text import wrapped
from odtr.results.display import Display
from odtr.results.follow_up import flow, follow_up, records, under_observation
from odtr.results.model_inputs import ModelInput
from odtr.rules.methods.base import RuleSettings
from odtr.spec.model import Analysis

_CENSORED = {
    Exit.LOST: "lost",
    Exit.NO_REWARD: "came through, but has no reward",
    Exit.DROPOUT: "came through, then lost",
    Exit.NO_OUTCOME: "finished, but has no outcome",
}
_SETTLED = {
    Exit.EVENT: "the event",
    Exit.COMPETING: "the competing event",
    Exit.FINISHED: "no event",
}


def cohort_summary(
    analysis: Analysis,
    cohort: Cohort,
    account: Account | None,
    rules: dict[str, dict[int, RuleSettings]],
    notes: list[Message],
) -> str:
    outline = cohort.outline
    lines = [
        f"{analysis.name}: no problems found. {cohort.n:,} patients, {outline.outcome_kind} "
        f"outcome."
    ]
    lines += [follow_up(under_observation(flow(cohort), account), account).text()]
    lines += ["", records(account).text(), ""] if account else []
    covariates = {stage.variable(x) for stage in cohort.stages for x in stage.covariates}
    covariates.update(outline.baseline)
    categories = [
        f"{name} ({len(x)})" for name, x in outline.levels.items() if x and name in covariates
    ]
    remarks = [f"{x.level.capitalize()}: {x.printed}" for x in [*outline.notes, *notes]]
    remarks += _defaults(
        cohort, {name: x for name, x in rules.items() if not analysis.learned[name].defers}
    )
    if categories:
        remarks.append(f"Read as categories: {listing(categories)}.")
    if outline.incomplete:
        remarks.append(f"Partly missing: {listing(outline.incomplete)}.")
    remarks += filter(None, [analysis.report.notice])
    return "\n".join(lines + wrapped("", remarks))


def outcomes_summary(outcomes: dict[str, Cohort]) -> list[str]:
    """A line for each other outcome that is an event."""
    lines = [
        f"The other outcome '{name}' has {counted(int((x.exits == Exit.EVENT).sum()), 'event')}."
        for name, x in outcomes.items()
        if x.outline.outcome_kind == "event"
    ]
    return wrapped("", lines)


def models_summary(models: list[ModelInput]) -> str:
    lines = wrapped("  ", [f"{x.model}: {x.sees}." for x in models])
    return "\n".join(["What each model sees, at its last stage:", *lines])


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
        f"{text} at {listing(titles, 4)}." if len(titles) < len(cohort.treated) else f"{text}."
        for text, titles in places.items()
    ]


def patient_rows(name: str, cohort: Cohort, found: list[Record]) -> list[Record]:
    """Their records and stages in the order of time. A stage shows all that the analysis sees."""
    rows = [(x.time, 0, x.place, x.content, x.fate) for x in found]
    for patient in np.flatnonzero(cohort.ids == name).tolist():
        if baseline := {x: x for x in cohort.outline.baseline}:
            rows.append((-np.inf, 1, "> baseline", _values(cohort, baseline, patient), ""))
        for t, stage in enumerate(cohort.stages):
            if cohort.at_risk(t)[patient] and not stage.is_dropout:
                names = {x: stage.variable(x) for x in [*stage.covariates, stage.treatment] if x}
                values = _values(cohort, names, patient)
                fate = _fate(cohort, stage, patient)
                rows.append(
                    (float(stage.time or stage.number), 1, f"> {stage.title}", values, fate)
                )
    return [Record(x[0], *x[2:]) for x in sorted(rows, key=lambda x: x[:2])]


def patient_summary(name: str, cohort: Cohort, rows: list[Record]) -> str:
    table = Display(
        "",
        ["Time", "Record, or > stage", "What came of it", "Values"],
        [[f"{x.time:g}" if isfinite(x.time) else "", x.place, x.fate, x.content] for x in rows],
    )
    outside = "" if name in cohort.ids else ", who is not in the cohort"
    return f"Patient {name}{outside}\n{table.text()}"


def _values(cohort: Cohort, names: dict[str, str], patient: int) -> str:
    found = []
    for column, name in names.items():
        value, levels = cohort.variables[name][patient], cohort.outline.levels[name]
        if np.isnan(value):
            found.append(f"{column} missing")
        else:
            found.append(f"{column} {levels[int(value)] if levels else format(value, '.6g')}")
    return ", ".join(found)


def _fate(cohort: Cohort, stage: Stage, patient: int) -> str:
    last, how = cohort.exit(patient)
    if stage.number < last:
        return "came through"
    if how in _CENSORED:
        return _CENSORED[Exit(how)]
    if cohort.outline.outcome_kind == "event":
        return _SETTLED[Exit(how)]
    return f"outcome {np.nanmax([cohort.final(t)[patient] for t in cohort.outline.endings]):.6g}"
