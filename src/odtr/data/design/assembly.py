"""From the stage table and its exits to the cohort: the arrays that every fit reads."""

from copy import deepcopy

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort, Exit, Outline, Stage
from odtr.data.design.declared import exact_dose
from odtr.data.design.sampling import sampling_columns
from odtr.data.design.scope import history
from odtr.data.design.stage_table import Exits, Reward, StageTable
from odtr.data.design.steps import StageSteps, Step
from odtr.data.design.study_table import Account
from odtr.data.design.treatments import decision_columns
from odtr.data.design.variables import stage_variables
from odtr.data.history.column import Column, identities
from odtr.data.history.kinds import by_role
from odtr.data.history.log import Log
from odtr.spec.model import Analysis


def assemble(
    analysis: Analysis, table: StageTable, exits: Exits, account: Account, log: Log
) -> Cohort:
    """It is fit for use only if the log has no problems."""
    declared = deepcopy(table.stages)
    rewards = {
        x.number: _rewards_at(table, x) for x in declared if x.results.reward and table.rewards
    }
    steps = [
        step
        for x in declared
        for step in StageSteps(x, exits, rewards.get(x.number, []), table.part_starts).steps
    ]
    stages = [step.stage for step in steps]
    reached = [(step.stage, step.at_risk) for step in steps]
    variables = stage_variables(analysis, table, reached, by_role(analysis), log)
    columns, folds = sampling_columns(analysis, table, variables, log)
    rows = np.nan_to_num(table.at(table.rows, 0)).astype(int)
    columns |= {"id": table.ids, "row": rows, **variables.columns}
    columns |= {"last": exits.last, "exit": exits.exit}

    levels = dict(variables.levels)
    for t, step in enumerate(steps):
        step.stage.history = history(analysis.baseline, stages, t, analysis.history)
        recorded = _since_the_decision(table, declared[step.stage.number], step, log)
        _describe_step(step, list(recorded))
        for name, found in ({x: Column(y) for x, y in step.seen.items()} | recorded).items():
            columns[f"x/{name}"], levels[name] = found.values, found.levels
        columns |= _step_columns(t, step, exits)
    columns |= decision_columns(analysis, table, steps, variables, log)
    _add_given_otherwise(steps, columns, levels)
    columns |= _reward_sums(rewards, steps)

    outcomes = exits.outcome[~np.isnan(exits.outcome)]
    binary = bool(np.isin(outcomes, (0, 1)).all())
    totals = [
        f"total {x.results.reward}" if x.time else "total reward"
        for x in stages
        if x.results.reward
    ]
    outcome = " + ".join(filter(None, [table.outcome_column, *totals[:1]])) or None
    died = exits.last[exits.exit == Exit.COMPETING]
    outline = Outline(
        n=table.n,
        stages=stages,
        baseline=analysis.baseline,
        levels=levels,
        outcome=outcome,
        outcome_kind="event" if not outcome else "binary" if binary else "continuous",
        outcome_range=(0.0, 1.0) if binary else (float(outcomes.min()), float(outcomes.max())),
        competing_events=[0 if x.is_dropout else int((died == x.number).sum()) for x in stages],
        folds=folds,
        clusters=int(columns["cluster"].max()) + 1 if analysis.cluster else None,
        endings=[t for t, step in enumerate(steps) if step.settled.any()],
        incomplete=_incomplete(analysis.baseline, steps, columns),
        notes=[],
        screened=account.flow[0][1],
        naming=account.naming,
        end=account.beyond,
        id_column=table.id_column,
    )
    return Cohort(outline, columns)


def _rewards_at(table: StageTable, stage: Stage) -> list[Reward]:
    names = [*(x.name for x in table.rewards[:-1]), str(stage.results.reward)]
    return [
        Reward(stage.variable(name), x.share, table.at(x.values, stage.number))
        for name, x in zip(names, table.rewards)
    ]


def _since_the_decision(table: StageTable, stage: Stage, step: Step, log: Log) -> dict[str, Column]:
    """What a loss may depend on, though the treatment's model must not see it: covariates that are
    newer than those read for the decision, and the exact dose within its band."""
    if not step.censored.any():
        return {}
    columns = dict(table.at_start)
    dose = stage.treatment or stage.carryover.in_force
    if stage.decision.bins and dose and dose in table.columns:
        columns[exact_dose(dose)] = table.columns[dose]
    found = {}
    for name, column in columns.items():
        cells = table.cells(
            {name: Column(table.at(column.values, stage.number), column.levels)}, log
        )
        found[stage.variable(name)] = Column(*cells.variable(name, cells.everywhere, False))
    return found


def _add_given_otherwise(
    steps: list[Step], columns: dict[str, Array], levels: dict[str, list[str] | None]
) -> None:
    """Those who face no decision still have a treatment, as when they stop a drug that is only
    ever `started`. Their stage's loss and outcome may depend on it."""
    earlier, earlier_levels = np.full(len(steps[0].at_risk), np.nan), None
    for t, stage in ((t, x.stage) for t, x in enumerate(steps) if x.stage.treatment):
        name, others = stage.variable(str(stage.treatment)), ~columns[f"decides/{t}"]
        given = columns[f"x/{name}"]
        if levels[name] == earlier_levels:
            given = np.where(np.isnan(given), earlier, given)
        known = others & steps[t].at_risk & ~np.isnan(given)
        has_changed = identities(given, levels[name]) != identities(earlier, earlier_levels)
        if has_changed[known].any() and np.ptp(given[known]) > 0:
            made = stage.variable(f"{stage.treatment} without a decision")
            columns[f"x/{made}"], levels[made] = np.where(known, given, np.nan), levels[name]
            stage.decision.given_otherwise = made
            stage.history.append(made)
        earlier, earlier_levels = given, levels[name]


def _describe_step(step: Step, recorded: list[str]) -> None:
    """Say what happens in it, and what its models see of the time since the stage's decision."""
    stage = step.stage
    stage.leaving.censoring = bool(step.censored.any())
    stage.leaving.since_decision = [*step.seen, *recorded]
    stage.history += step.seen
    if stage.is_dropout:
        stage.history += recorded
    else:
        stage.leaving.before_loss += recorded


def _step_columns(t: int, step: Step, exits: Exits) -> dict[str, Array]:
    """As for a step without a treatment. A decision's own are filled in later."""
    columns = {f"at_risk/{t}": step.at_risk, f"observed/{t}": step.observed}
    if step.censorable is not None:
        columns[f"censorable/{t}"] = step.censorable
    columns[f"final/{t}"] = np.where(step.settled, exits.outcome, np.nan)
    columns[f"decides/{t}"] = np.zeros(len(step.at_risk), bool)
    columns[f"treatment/{t}"] = np.zeros(len(step.at_risk), np.int8)
    return columns


def _reward_sums(rewards: dict[int, list[Reward]], steps: list[Step]) -> dict[str, Array]:
    """The columns behind `Cohort.accrued` and `Cohort.rewards`."""
    if not rewards:
        return {}
    total = np.zeros(len(steps[0].at_risk))
    columns = {}
    for t, step in enumerate(steps):
        own = rewards.get(step.stage.number, [])
        latest = next((x.values for x in own[::-1] if x.name in step.seen), 0.0)
        columns[f"accrued/{t}"] = total + np.nan_to_num(latest)
        if own and (t + 1 == len(steps) or not steps[t + 1].stage.is_dropout):
            total = total + np.nan_to_num(own[-1].values)
    return columns | {"rewards": total}


def _incomplete(baseline: list[str], steps: list[Step], columns: dict[str, Array]) -> list[str]:
    """The covariates that are missing for someone at risk."""
    places = [(name, steps[0].at_risk) for name in baseline]
    places += [(p.stage.variable(c), p.at_risk) for p in steps for c in p.stage.measured]
    return [name for name, rows in places if np.isnan(columns[f"x/{name}"][rows]).any()]
