"""From an analysis and its sheet to the cohort, collecting every problem on the way."""

import numpy as np

from odtr.analysis.model import Analysis
from odtr.arrays import Array
from odtr.data.cells import Cells
from odtr.data.cohort import Cohort, Outline
from odtr.data.covariates import baseline_warnings, read_variables
from odtr.data.follow_up import FollowUp, Period, declared_stages
from odtr.data.layout import Layout
from odtr.data.sampling import sampling_columns
from odtr.data.scope import Scope, history
from odtr.data.sheet import Sheet
from odtr.data.treatments import Decision
from odtr.errors import InputError, Remark, note, warning

_KEYS = (
    "file id time baseline categorical stages history outcome folds repeats seed weights cluster"
)


def preparation_settings(analysis: Analysis) -> Analysis:
    """The part of an analysis that `prepare` reads, itself a valid analysis."""
    unread = {"stages": {"__all__": {"tailoring"}}}
    settings = analysis.model_dump(mode="json", include=set(_KEYS.split()), exclude=unread)
    return Analysis.model_validate(settings | {"goal": "maximize"})


def prepare(
    analysis: Analysis, sheet: Sheet, problems: list[str], source: str = "analysis"
) -> Cohort:
    """The cohort. It is fit for use only if `problems` is still empty."""
    cells, notes = Cells(sheet, analysis.file, problems), list(sheet.notes)
    for column in analysis.columns():
        cells.require(column)
    layout = Layout.of(cells, analysis.id, analysis.time)
    periods = FollowUp(cells, layout, notes).trace(
        declared_stages(analysis, layout), analysis.outcome
    )
    stages = [period.stage for period in periods]
    categorical = [*analysis.categorical, *(stage.treatment for stage in stages if stage.treatment)]
    reached = [(period.stage, period.at_risk) for period in periods]
    variables = read_variables(cells, layout, analysis.baseline, reached, categorical)
    notes += baseline_warnings(cells, layout, analysis.baseline, variables, periods)
    columns, folds = sampling_columns(analysis, cells, layout, notes)
    columns |= {"id": layout.ids, "row": sheet.rows[layout.first_rows()], **variables.columns}

    decisions = {}
    for t, period in enumerate(periods):
        stage = period.stage
        stage.history = history(analysis.baseline, stages, t, analysis.history)
        stage.censoring = bool((period.at_risk & ~period.observed).any())
        columns |= {f"at_risk/{t}": period.at_risk, f"observed/{t}": period.observed}
        columns |= {f"final/{t}": period.final, f"decides/{t}": np.zeros(layout.n, bool)}
        columns[f"treatment/{t}"] = np.zeros(layout.n, np.int8)
        if stage.treatment:
            given = analysis.stages[0 if layout.times else stage.number]
            decisions[t] = Decision(cells, layout, variables, stage, given)
            scope = Scope(analysis.baseline, stages, t, variables.levels, analysis.outcome)
            try:
                stage.eligible = scope.condition(given.eligible) if given.eligible else None
                columns[f"decides/{t}"] = decisions[t].decides(period.at_risk)
            except InputError as error:
                problems.append(f"{source}: `eligible` at {stage.title}: {error}")
    _add_treatments(decisions, columns, problems, source)

    outcomes = np.concatenate([period.final[~np.isnan(period.final)] for period in periods])
    unseen = [p.stage.title for p in periods if p.at_risk.any() and not p.observed.any()]
    if unseen and not problems:
        problems.append(
            f"{sheet.source}: every patient at risk is censored at {unseen[0]}, so their outcomes "
            "cannot be estimated. Check `observed` and the outcome, or end the analysis earlier."
        )
    if len(outcomes) and np.ptp(outcomes) == 0:
        notes.append(warning("Every patient has the same outcome, so the intervals mean nothing."))
    binary = bool(np.isin(outcomes, (0, 1)).all())
    outline = Outline(
        n=layout.n,
        stages=stages,
        baseline=analysis.baseline,
        levels=dict(variables.levels),
        outcome=analysis.outcome,
        outcome_kind="event" if not analysis.outcome else "binary" if binary else "continuous",
        outcome_range=(0.0, 1.0) if binary else (float(outcomes.min()), float(outcomes.max())),
        competing_events=[period.competing_events for period in periods],
        folds=folds,
        clusters=int(columns["cluster"].max()) + 1 if analysis.cluster else None,
        incomplete=_incomplete(analysis.baseline, periods, columns),
        notes=notes + _plain_facts(periods, columns),
    )
    return Cohort(outline, columns)


def _add_treatments(
    decisions: dict[int, Decision], columns: dict[str, Array], problems: list[str], source: str
) -> None:
    seen = [decision.labels_seen(columns[f"decides/{t}"]) for t, decision in decisions.items()]
    for t, decision in decisions.items():
        stage, decides = decision.stage, columns[f"decides/{t}"]
        stage.levels = decision.choose_levels(decides, seen)
        received = columns[f"treatment/{t}"] = decision.received(decides)
        stage.randomised = decision.given.probabilities is not None
        if stage.randomised and decision.cells.has(stage.treatment):
            try:
                known = decision.probabilities(decides, received)
                columns |= {f"probability/{t}/{k}": p.copy() for k, p in enumerate(known.T)}
            except InputError as error:
                problems.append(f"{source}: `probabilities` at {stage.title}: {error}")


def _incomplete(baseline: list[str], periods: list[Period], columns: dict[str, Array]) -> list[str]:
    """The covariates that are missing for someone at risk."""
    places = [(name, periods[0].at_risk) for name in baseline]
    places += [(p.stage.variable(c), p.at_risk) for p in periods for c in p.stage.covariates]
    return [name for name, rows in places if np.isnan(columns[f"x/{name}"][rows]).any()]


def _plain_facts(periods: list[Period], columns: dict[str, Array]) -> list[Remark]:
    notes = []
    for t, period in enumerate(periods):
        stage, got = period.stage, np.unique(columns[f"treatment/{t}"][columns[f"decides/{t}"]])
        if stage.event and not (period.final == 1).any():
            notes.append(note(f"There is no new event at {stage.title}."))
        if stage.observed and not stage.censoring:
            notes.append(
                note(f"Nobody is censored at {stage.title}, so its censoring model is a constant.")
            )
        if len(got) == 1 and stage.levels:
            text = f"Everyone at {stage.title} got treatment {stage.levels[got[0]]}"
            notes.append(
                note(
                    f"{text}, so its propensity model is a constant and there is nothing to learn."
                )
            )
    return notes
