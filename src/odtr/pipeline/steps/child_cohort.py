"""A child analysis's cohort, where its models must see more than its keys can name, or less."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort, Exit, Stage
from odtr.data.design.interim import with_interim_results
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.storage.codec import Source

HAD_EVENT = "had the main event"


@dataclass(frozen=True)
class Settings:
    hidden: list[str]  # for a benchmark: the columns that the models must do without
    continues: bool  # for another outcome: follow-up goes on after the main event


@dataclass(frozen=True)
class Inputs:
    cohort: Source[Cohort]
    main: Source[Cohort]  # the main analysis's, with the same patients


def run(settings: Settings, inputs: Inputs) -> Cohort:
    cohort, main = inputs.cohort.get(), inputs.main.get()
    if settings.hidden:
        return _without(cohort, settings.hidden)
    cohort = _with_main_past(cohort, main, continues=settings.continues)
    return with_interim_results(cohort, _main_results(main, continues=settings.continues))


def _main_results(main: Cohort, *, continues: bool) -> dict[int, dict[str, Array]]:
    """Each stage's own reward, and whether the main event has come by its end."""
    last, firsts = main.columns["last"], [t for t, x in enumerate(main.stages) if not x.is_dropout]
    sums = [*map(main.accrued, firsts), main.rewards]
    found = {}
    for k, stage in enumerate(main.stages[t] for t in firsts):
        had_event = (main.exits == Exit.EVENT) & (last <= stage.number)
        came_through = (last > stage.number) | (last == stage.number) & (main.exits >= Exit.DROPOUT)
        own = {f"{HAD_EVENT} by the end": 1.0 * had_event} if continues else {}
        own |= (
            {f"main {stage.results.reward}": sums[k + 1] - sums[k]} if stage.results.reward else {}
        )
        found[stage.number] = {x: np.where(came_through | had_event, own[x], np.nan) for x in own}
    return found


def _without(cohort: Cohort, hidden: list[str]) -> Cohort:
    """Their values stay, since a regime may read them."""
    gone = {*hidden, *(stage.variable(x) for stage in cohort.stages for x in hidden)}

    def kept(names: list[str]) -> list[str]:
        return [name for name in names if name not in gone]

    stages = [
        replace(
            stage,
            covariates=kept(stage.covariates),
            history=kept(stage.history),
            leaving=replace(
                stage.leaving,
                since_decision=kept(stage.leaving.since_decision),
                before_loss=kept(stage.leaving.before_loss),
            ),
        )
        for stage in cohort.stages
    ]
    outline = cohort.outline
    outline = replace(
        outline, stages=stages, baseline=kept(outline.baseline), incomplete=kept(outline.incomplete)
    )
    return Cohort(outline, cohort.columns)


def main_rewards(stage: Stage) -> str:
    """Another outcome's name for the main analysis's rewards before a stage."""
    return f"main {stage.carryover.earlier_rewards}"


def _with_main_past(cohort: Cohort, main: Cohort, *, continues: bool) -> Cohort:
    """Clinicians and rules act on the main outcome so far, so it is a confounder of the other one.
    After the main event no regime has a say, and treatment is as usual."""
    columns, levels = dict(cohort.columns), dict(cohort.outline.levels)
    of_main = {stage.number: stage for stage in main.stages if not stage.is_dropout}
    stages = []
    for t, stage in enumerate(cohort.stages):
        own, added = of_main[stage.number], {}
        if rewards := own.carryover.earlier_rewards:
            added[main_rewards(own)] = main.variables[own.variable(rewards)]
        had_event = (main.exits == Exit.EVENT) & (main.columns["last"] < stage.number)
        flag = (
            HAD_EVENT if stage.time is not None else f"{HAD_EVENT} before stage {stage.number + 1}"
        )
        if continues:
            added[flag] = 1.0 * had_event
        for name, values in added.items():
            columns[f"x/{stage.variable(name)}"], levels[stage.variable(name)] = values, None
        stage = replace(stage, history=[*stage.history, *map(stage.variable, added)])
        if rewards and stage.number > 1:  # as the main models do, they see its last rise too
            rise = stage.variable(f"the rise in {main_rewards(own)}")
            earlier_sum = main.accrued(main.stages.index(of_main[stage.number - 1]))
            columns[f"x/{rise}"], levels[rise] = added[main_rewards(own)] - earlier_sum, None
            stage = replace(stage, history=[*stage.history, rise])
        if not stage.is_dropout:
            stage = replace(stage, covariates=[*stage.covariates, *added])
        if continues and stage.treatment and had_event.any():
            columns[f"decides/{t}"] = cohort.decides(t) & ~had_event
            columns[f"treatment/{t}"] = np.where(had_event, 0, cohort.treatment(t)).astype(np.int8)
            before = ["not", ["column", stage.variable(flag)]]
            earlier = stage.decision.eligible or ["and"]
            conditions = earlier[1:] if earlier[0] == "and" else [earlier]
            decision = replace(stage.decision, eligible=["and", *conditions, before])
            stage = replace(stage, decision=decision)
        stages.append(stage)
    return Cohort(replace(cohort.outline, stages=stages, levels=levels), columns)


def resources(settings: Settings, size: Size) -> Resources:
    return size.resources(3 * size.variables + 16 * size.stages)


STEP = Step("child_cohort", "adapt_cohort", Settings, Inputs, Cohort, run, resources)
