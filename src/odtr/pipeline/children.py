"""The tasks of the child analyses: scenarios, other outcomes, validation and benchmarks.

Each adds its tasks to those of the main analysis. A task is named by all that it depends on, so
whatever two analyses have in common is fitted once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal

import numpy as np

from odtr.data.design.cohort import Cohort
from odtr.estimators.validation import Places
from odtr.pipeline.binding import Binder
from odtr.pipeline.checking import Checked
from odtr.pipeline.frozen import BoundRule
from odtr.pipeline.graph import Graph, Supplied
from odtr.pipeline.lineage import made_from
from odtr.pipeline.steps import apply, assess, child_cohort, estimate, stitch, validate
from odtr.pipeline.steps.fitting import Split
from odtr.pipeline.task import Task
from odtr.results.children import Assessment, Validation
from odtr.results.summary import Results
from odtr.rules.applying import ForeignStage
from odtr.rules.fits import Decisions
from odtr.storage.codec import Held, Part, Source

Kind = Literal["scenario", "outcome", "validation"]


@dataclass(frozen=True)
class ChildGraph:
    """An analysis that was checked on its own, and does not yet take anything from the main one."""

    kind: Kind
    name: str
    graph: Graph


def whole_study(main: Graph, children: Sequence[ChildGraph]) -> Task[Results]:
    """The main analysis's last task, which waits for all of its children."""
    results = estimate.ChildResults()
    for child in children:
        if child.kind == "scenario":
            results.scenarios[child.name] = _assessed(child.graph, child.name, "scenario")
        elif child.kind == "outcome":
            results.outcomes[child.name] = _other_outcome(main, child.graph, child.name)
        else:
            results = replace(results, validation=_validation(main, child.graph, child.name))
    confounding, outline = main.analysis.confounding, main.outline
    has_correction = not (
        all(outline.randomised) or any(x.decision.is_dose for x in outline.stages)
    )
    for covariate in confounding.benchmarks if confounding and has_correction else []:
        results.benchmarks[covariate] = _benchmark(main, covariate)
    return main.estimate(results)


def _assessed(
    graph: Graph,
    name: str,
    kind: Literal["scenario", "outcome", "negative control", "benchmark"],
    printed: dict[str, list[Source[Decisions]]] | None = None,
) -> Task[Assessment]:
    settings = assess.Settings(graph.question, graph.notes, kind)
    inputs = assess.Inputs(**vars(graph.all_fits()), printed=printed or {})
    return graph.tasks.add(assess.STEP, "children", name, settings, inputs)


def _made_by(main: Graph, name: str, split: Split) -> dict[int, Source[Decisions]]:
    """A rule's decisions, or a family's choice, in one training set. They are by treated step."""
    if name in main.binding.families:
        return dict.fromkeys(main.outline.treated, Part(main.chosen(name, split), "decisions"))
    return {t: made for t in main.outline.treated if (made := main.decisions(name, split, t))}


def _chosen_from_data(main: Graph) -> list[str]:
    """A family of shifts is left out: its weights would have to be planned before its choice."""
    is_dose = any(stage.decision.is_dose for stage in main.outline.stages)
    return [*main.binding.rules, *([] if is_dose else main.binding.families)]


def _adapted(
    main: Graph, child: Graph, name: str, settings: child_cohort.Settings
) -> tuple[Checked, Task[Cohort]]:
    """The child on a cohort whose models see more or less, and the task that makes that."""
    held = child_cohort.Inputs(Held(child.checked.cohort), Held(main.checked.cohort))
    cohort = child_cohort.run(settings, held)
    inputs = child_cohort.Inputs(child.cohort, main.cohort)
    task = main.tasks.add(child_cohort.STEP, "data", name, settings, inputs)
    task.result = None if child.cohort.result is None else cohort
    return replace(child.checked, cohort=cohort), task


def _with_main_rules_from_files(main: Graph, child: Checked, aliases: dict[str, str]) -> Checked:
    """They read what they read in the main analysis. The child's steps may have changed since its
    check, so its regimes are bound to them again."""
    steps = dict(zip(main.outline.treated, child.cohort.treated))
    frozen = {}
    for name, rule in main.binding.frozen.items():
        stages = {steps[t]: stage for t, stage in rule.settings.stages.items()}
        own = {theirs: aliases.get(x, x) for theirs, x in rule.settings.aliases.items()}
        frozen[name] = BoundRule(rule.document, apply.Settings(stages, aliases | own), [], [])
    binding = Binder(child.analysis, child.cohort, "", []).bind({})
    binding = replace(
        binding, frozen=frozen, notes=child.binding.notes, known_gaps=main.binding.known_gaps
    )
    return replace(child, binding=binding)


def _other_outcome(main: Graph, child: Graph, name: str) -> Task[Assessment]:
    keys = main.analysis.outcomes[name]
    continues = keys.main_event == "continues" and main.outline.outcome_kind == "event"
    checked, cohort = child.checked, child.cohort
    if continues or any(x.results.reward for x in main.outline.stages):
        checked, cohort = _adapted(main, child, name, child_cohort.Settings([], continues))
    aliases = {
        x.variable(x.carryover.earlier_rewards): x.variable(child_cohort.main_rewards(x))
        for x in main.outline.stages
        if x.carryover.earlier_rewards
    }
    child = Graph(_with_main_rules_from_files(main, checked, aliases), cohort, main.tasks)
    steps = dict(zip(child.outline.treated, main.outline.treated))
    stages = {t: ForeignStage(None, main.outline.stages[own].levels) for t, own in steps.items()}

    @cache
    def applied(rule: str, split: Split) -> Task[Decisions]:
        inputs = apply.Inputs(child.cohort, _made_by(main, rule, split))
        return main.tasks.add(apply.STEP, split.name, rule, apply.Settings(stages, aliases), inputs)

    def decisions(rule: str, split: Split, t: int) -> Source[Decisions]:
        return applied(rule, split)

    child.binding = replace(child.binding, families={})
    for rule in _chosen_from_data(main):
        child.supplied[rule] = Supplied(partial(decisions, rule))
    for t, own in steps.items():
        if _has_same_treatment_model(main.checked, own, child.checked, t):
            child.fitted_treatment[t] = partial(main.propensity, t=own)
    if keys.negative_control:
        return _assessed(child, name, "negative control")
    printed: dict[str, list[Source[Decisions]]] = {}
    for rule in _chosen_from_data(main):
        members = [x.name for x in main.binding.families.get(rule, [])] or [rule]
        printed[rule] = [applied(x, Split("everyone")) for x in members]
    return _assessed(child, name, "outcome", printed)


def _has_same_treatment_model(main: Checked, own: int, child: Checked, t: int) -> bool:
    """If the same patients face a decision, and the child knows no more of them. Imputations differ
    with the outcome, and so do the models that are fitted to them."""

    def covariates(cohort: Cohort) -> set[str]:
        return {stage.variable(x) for stage in cohort.stages[: t + 1] for x in stage.covariates}

    known = {stage.variable(x) for stage in main.cohort.stages for x in stage.covariates}
    return (
        not (main.analysis.imputations and main.cohort.outline.incomplete)
        and np.array_equal(main.cohort.decides(own), child.cohort.decides(t))
        and main.cohort.stages[own].levels == child.cohort.stages[t].levels
        and {x.removeprefix("main ") for x in covariates(child.cohort)} <= known
        and set(child.recalled) <= set(main.recalled)
    )


def _validation(main: Graph, child: Graph, column: str) -> Task[Validation]:
    count = len(Places.of(child.checked.cohort, column).names)
    splits = [Split("without", fold=code, column=column) for code in range(count)]
    rules = list(child.binding.rules)
    held_out = {name: [_made_by(child, name, split) for split in splits] for name in rules}
    learned_from = {name: child.question.learned_from(name) for name in rules}

    def stitched(name: str) -> Supplied:
        inputs = stitch.Inputs(child.cohort, held_out[name])
        task = main.tasks.add(stitch.STEP, "places", name, stitch.Settings(column), inputs)
        return Supplied(lambda split, t: task, lambda split: task)

    child.supplied |= {name: stitched(name) for name in rules}
    settings = validate.Settings(child.question, child.notes, column, learned_from)
    saved = {name: _made_by(main, name, Split("everyone")) for name in rules}
    inputs = validate.Inputs(**vars(child.all_fits()), held_out=held_out, saved=saved)
    return main.tasks.add(validate.STEP, "children", column, settings, inputs)


def _benchmark(main: Graph, covariate: str) -> Task[Assessment]:
    """The same regimes and the same folds' rules, judged by models that lack the covariate."""
    hidden = made_from(main.analysis, main.outline, [covariate]).columns
    settings = child_cohort.Settings(hidden, continues=False)
    child = Graph(*_adapted(main, main, f"without-{covariate}", settings), main.tasks)
    child.binding = replace(child.binding, families={})

    def decisions(name: str, split: Split, t: int) -> Source[Decisions]:
        return _made_by(main, name, split)[t]

    for name in [*_chosen_from_data(main), *main.binding.frozen]:
        child.supplied[name] = Supplied(partial(decisions, name))
    return _assessed(child, covariate, "benchmark")
