"""From an analysis and its sheet to the cohort, collecting every problem on the way."""

import numpy as np

from odtr.arrays import Array
from odtr.data.covariates import baseline_warnings, read_variables
from odtr.data.declared import declared_stages, up_to_horizon
from odtr.data.design.cohort import Cohort, Outline, Stage, Variables
from odtr.data.design.scope import Scope, history
from odtr.data.exits import ExitReader
from odtr.data.follow_up import Exit, FollowUp, Step, steps_of
from odtr.data.layout import Layout, gather
from odtr.data.patterns import pattern_remarks
from odtr.data.sampling import sampling_columns
from odtr.data.shaping import exact_dose, shaped
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet
from odtr.data.statuses import censoring_doubt
from odtr.data.sufficiency import thin_stages, unseen_levels
from odtr.data.treatments import Decision
from odtr.errors import InputError
from odtr.messages.message import Message
from odtr.messages.uncoded import Problem, note, warning
from odtr.spec.derived import sources
from odtr.spec.model import Analysis

_KEYS = (
    "file id time baseline categorical stages horizon history outcome folds repeats seed weights "
    "cluster cohort if_competing where"
)


def preparation_settings(analysis: Analysis) -> Analysis:
    """The part of an analysis that `prepare` reads, itself a valid analysis."""
    unread = {"stages": {"__all__": {"tailoring"}}}
    imputations = 2 if analysis.imputations else None  # it reads only whether there are any
    settings = analysis.model_dump(mode="json", include=set(_KEYS.split()), exclude=unread)
    read = sources(analysis.columns(), analysis.derive, *(x.eligible for x in analysis.stages))
    derive = {name: text for name, text in analysis.derive.items() if name in read}
    rest = {"goal": "maximize", "imputations": imputations, "derive": derive, "rule": "none"}
    return Analysis.model_validate(settings | rest)


def prepare(
    analysis: Analysis, sheet: Sheet, problems: list[Problem], source: str = "analysis"
) -> Cohort:
    """The cohort. It is fit for use only if `problems` is still empty."""
    sheet = shaped(analysis, sheet, problems)
    cells = Cells(sheet, analysis.file, problems)
    notes = list[Message]()
    for column in analysis.listed():
        cells.require(column)
    for name in (x for stage in analysis.stages for x in (stage.event, stage.competing)):
        notes += censoring_doubt(name, "Under `derive`, make a column that is 1 for the event.")
    horizon = float(analysis.horizon) if analysis.time and analysis.horizon else None
    layout = Layout.of(cells, analysis.id, analysis.time, horizon=horizon)
    declared = up_to_horizon(analysis, declared_stages(analysis, layout), problems, source)
    reader = ExitReader(cells, layout, declared, notes)
    follow_up = reader.whole(analysis.outcome, analysis.if_competing or 0)
    steps = steps_of(follow_up, declared)
    stages = [step.stage for step in steps]
    variables = _variables(analysis, cells, layout, steps)
    notes += baseline_warnings(
        cells, layout, analysis.baseline, variables, steps, follow_up.outcome
    )
    columns, folds = sampling_columns(analysis, cells, layout, variables, notes)
    columns |= {"id": layout.ids, "row": sheet.rows[layout.first_rows()], **variables.columns}
    columns |= {"last": follow_up.last, "exit": follow_up.exit}

    levels = dict(variables.levels)
    for t, step in enumerate(steps):
        step.stage.history = history(analysis.baseline, stages, t, analysis.history)
        recorded = _since_the_decision(cells, layout, declared, step)
        _describe_step(step, list(recorded), follow_up)
        seen = {name: (values, None) for name, values in step.seen.items()}
        for name, (values, found) in (seen | recorded).items():
            columns[f"x/{name}"], levels[name] = values, found
        columns |= _step_columns(t, step, follow_up)
    decisions = {}
    for t, step in enumerate(steps):
        if not (stage := step.stage).treatment:
            continue
        decisions[t] = Decision(cells, layout, variables, stage, analysis.stage(stage.number))
        scope = Scope.of(analysis, stages, t, variables.levels)
        try:
            stage.eligible = decisions[t].eligibility(scope)
            notes += map(note, scope.absent)
            columns[f"decides/{t}"] = decisions[t].decides(step.at_risk)
        except InputError as error:
            if not any(str(problem).endswith(str(error)) for problem in problems):
                problems.append(f"{source}: at {stage.title}, {error}")
    _add_treatments(decisions, columns, problems, source)
    columns |= _reward_sums(follow_up, steps)

    outcomes = follow_up.outcome[~np.isnan(follow_up.outcome)]
    if len(outcomes) and np.ptp(outcomes) == 0:
        notes.append(warning("Every patient has the same outcome, so the intervals mean nothing."))
    binary = bool(np.isin(outcomes, (0, 1)).all())
    rewards = [f"total {x.reward}" if x.time else "total reward" for x in stages if x.reward]
    outcome = " + ".join(filter(None, [analysis.outcome, *rewards[:1]])) or None
    outline = Outline(
        n=layout.n,
        stages=stages,
        baseline=analysis.baseline,
        levels=levels,
        outcome=outcome,
        outcome_kind="event" if not outcome else "binary" if binary else "continuous",
        outcome_range=(0.0, 1.0) if binary else (float(outcomes.min()), float(outcomes.max())),
        competing_events=[
            0 if x.is_dropout else int(follow_up.leaving(x, Exit.COMPETING).sum()) for x in stages
        ],
        folds=folds,
        clusters=int(columns["cluster"].max()) + 1 if analysis.cluster else None,
        endings=[t for t, step in enumerate(steps) if step.settled.any()],
        incomplete=_incomplete(analysis.baseline, steps, columns),
        notes=list({x.text: x for x in [*sheet.notes, *notes]}.values()),
        screened=sheet.screened or layout.n,
        end=layout.end,
    )
    cohort = Cohort(outline, columns)
    if not problems:
        outline.notes.extend(
            [*thin_stages(cohort), *unseen_levels(cohort), *pattern_remarks(analysis, cohort)]
        )
    return cohort


def _describe_step(step: Step, recorded: list[str], follow_up: FollowUp) -> None:
    """Say what happens in it, and what its models see of the time since the stage's decision."""
    stage = step.stage
    stage.censoring = bool(step.censored.any())
    with_event = step.settled & (follow_up.exit == Exit.EVENT)
    stage.has_later_events = stage.is_dropout and bool(with_event.any())
    stage.since_decision = [*step.seen, *recorded]
    stage.history += step.seen
    if stage.is_dropout:
        stage.history += recorded
    else:
        stage.before_loss += recorded


def _step_columns(t: int, step: Step, follow_up: FollowUp) -> dict[str, Array]:
    """As for a step without a treatment. A decision's own are filled in later."""
    columns = {f"at_risk/{t}": step.at_risk, f"observed/{t}": step.observed}
    if step.censorable is not None:
        columns[f"censorable/{t}"] = step.censorable
    columns[f"final/{t}"] = np.where(step.settled, follow_up.outcome, np.nan)
    columns[f"decides/{t}"] = np.zeros(len(step.at_risk), bool)
    columns[f"treatment/{t}"] = np.zeros(len(step.at_risk), np.int8)
    return columns


def _reward_sums(follow_up: FollowUp, steps: list[Step]) -> dict[str, Array]:
    """The columns behind `Cohort.accrued` and `Cohort.rewards`."""
    if not follow_up.rewards:
        return {}
    total = np.zeros(len(follow_up.last))
    columns = {}
    for t, step in enumerate(steps):
        own = follow_up.rewards.get(step.stage.number, [])
        latest = next((x.values for x in own[::-1] if x.name in step.seen), 0.0)
        columns[f"accrued/{t}"] = total + np.nan_to_num(latest)
        if own and (t + 1 == len(steps) or not steps[t + 1].stage.is_dropout):
            total = total + np.nan_to_num(own[-1].values)
    return columns | {"rewards": total}


def _variables(analysis: Analysis, cells: Cells, layout: Layout, steps: list[Step]) -> Variables:
    treatments = {stage.column: stage for stage in analysis.stages}
    categorical = {*analysis.categorical, analysis.cluster}
    for stage in (step.stage for step in steps if step.stage.treatment):
        given = analysis.stage(stage.number).chances
        stage.chances = [x for x in given if x not in (*analysis.baseline, *stage.covariates)]

    def read(column: str, used: Array) -> tuple[Array, list[str] | None]:
        if column in treatments and treatments[column].is_dose:
            return cells.numbers(column, used), None
        if column in treatments:
            return cells.variable(column, used, categorical=True, as_codes=False)
        return cells.variable(column, used, column in categorical)

    reached = [(step.stage, step.at_risk) for step in steps]
    return read_variables(cells, layout, analysis.baseline, reached, read)


def _since_the_decision(
    cells: Cells, layout: Layout, declared: list[Stage], step: Step
) -> dict[str, tuple[Array, list[str] | None]]:
    """What a loss may depend on, though the treatment's model must not see it: the exact dose
    within its band, and covariates that are newer than those read for the decision."""
    stage, found = declared[step.stage.number], {}
    columns = list(cells.sheet.timing.latest)
    if stage.bins and stage.treatment:
        columns.append(exact_dose(stage.treatment))
    rows = layout.rows(stage.number)
    if step.censored.any():
        for column in columns:
            values, levels = cells.variable(column, layout.mask(rows, rows >= 0), categorical=False)
            found[stage.variable(column)] = gather(values, rows, rows >= 0), levels
    return found


def _add_treatments(
    decisions: dict[int, Decision], columns: dict[str, Array], problems: list[Problem], source: str
) -> None:
    seen = [decision.labels_seen(columns[f"decides/{t}"]) for t, decision in decisions.items()]
    for t, decision in decisions.items():
        stage, decides = decision.stage, columns[f"decides/{t}"]
        stage.levels = [] if stage.is_dose else decision.choose_levels(decides, seen)
        received = columns[f"treatment/{t}"] = decision.received(decides)
        stage.randomised = decision.given.probabilities is not None
        if stage.randomised and decision.cells.has(stage.treatment):
            try:
                known = decision.probabilities(decides, received)
                columns |= {f"probability/{t}/{k}": p.copy() for k, p in enumerate(known.T)}
            except InputError as error:
                problems.append(f"{source}: `probabilities` at {stage.title}: {error}")


def _incomplete(baseline: list[str], steps: list[Step], columns: dict[str, Array]) -> list[str]:
    """The covariates that are missing for someone at risk."""
    places = [(name, steps[0].at_risk) for name in baseline]
    places += [(p.stage.variable(c), p.at_risk) for p in steps for c in p.stage.measured]
    return [name for name, rows in places if np.isnan(columns[f"x/{name}"][rows]).any()]
