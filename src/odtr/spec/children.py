"""The analyses that differ a little from the main one: for another outcome, and for validation."""

import re

from odtr.spec.consistency import recordable_columns
from odtr.spec.expressions import earliest_parts
from odtr.spec.model import Analysis, Outcome, Rule, StageSpec


def as_child(analysis: Analysis, **changes: object) -> Analysis:
    """Without what only the main analysis reports."""
    plain: dict[str, object] = {"scenarios": {}, "outcomes": {}, "subgroups": [], "modifiers": []}
    plain |= {"validate_by": None, "confounding": None}
    child = analysis.model_copy(update=plain | changes)
    known = recordable_columns(child)
    recorded = {name: how for name, how in child.recorded.items() if name in known}
    return child.model_copy(update={"recorded": recorded})


def for_validation(analysis: Analysis) -> Analysis:
    """The place is a category that the models adjust for, and that no rule may use."""
    place = analysis.validate_by
    assert place

    def ignoring(rule: Rule) -> Rule:
        return rule if rule.from_file else rule.model_copy(update={"ignore": [*rule.ignore, place]})

    return as_child(
        analysis,
        baseline=list(dict.fromkeys([*analysis.baseline, place])),
        categorical=list(dict.fromkeys([*analysis.categorical, place])),
        rule=ignoring(analysis.rule) if isinstance(analysis.rule, Rule) else analysis.rule,
        rules={name: ignoring(rule) for name, rule in analysis.rules.items()},
        # Folds that hold out the places would keep the models from describing them.
        folds=10 if analysis.folds == place else analysis.folds,
        families={},
    )


def for_outcome(analysis: Analysis, outcome: Outcome) -> Analysis:
    """The same patients, covariates and treatments. The main analysis's competing event competes,
    and so does its event, unless follow-up `continues` after that."""
    derive, line = dict(analysis.derive), analysis.timeline
    recorded = dict(analysis.recorded)
    main_competes = outcome.main_event == "competes"
    stages = list(analysis.stages)
    if line and not any(_has_flags(stage) for stage in stages):
        rivals = [*outcome.competing, line.competing, line.event if main_competes else None]
        event = next(iter(outcome.event), None)
        line = line.model_copy(update={"event": event, "competing": _either(rivals, event)})
        stages = [stages[0].model_copy(update={"reward": next(iter(outcome.reward), None)})]
    else:
        stages = [_stage(analysis, outcome, number, derive) for number in range(len(stages))]
        recorded |= dict.fromkeys(outcome.event, "per_row")  # a side effect may pass and come again
    if line:
        readings = {"first_reward": outcome.first_reward, "empty_reward": outcome.empty_reward}
        line = line.model_copy(update=readings)
    has_competing = any(stage.competing for stage in stages) or bool(line and line.competing)
    child = as_child(
        analysis,
        stages=stages,
        timeline=line,
        derive=derive,
        recorded=recorded,
        outcome=outcome.outcome,
        if_competing=outcome.if_competing if has_competing else None,
        goal=outcome.goal or "minimize",
        no_reward=outcome.no_reward,
    )
    if outcome.outcome and "markov" in analysis.estimators:  # it has no state for a final outcome
        main = "sdr" if analysis.estimator == "markov" else analysis.estimator
        child = child.model_copy(update={"estimator": main, "cross_checks": []})
    return child


def _has_flags(stage: StageSpec) -> bool:
    return any((stage.observed, stage.censored, stage.competing, stage.event))


def _either(conditions: list[str | None], event: str | None) -> str | None:
    parts = (part for text in conditions for part in earliest_parts(text))
    found = [x for x in dict.fromkeys(parts) if x not in earliest_parts(event)]
    if len(found) < 2:
        return next(iter(found), None)
    # Text without an operator is a name, which may have spaces.
    written = (x if re.search(r"[=<>()!&|`]| (in|and|or) |^not ", x) else f"`{x}`" for x in found)
    return f"earliest({', '.join(written)})"


def _stage(analysis: Analysis, outcome: Outcome, number: int, derive: dict[str, str]) -> StageSpec:
    """It adds the columns that it makes to `derive`."""
    stage, is_long = analysis.stages[number], analysis.repeats_stage
    event = outcome.event[number] if outcome.event else None
    named = outcome.competing if is_long else outcome.competing[number : number + 1]
    rivals = [*named, stage.competing, stage.event if outcome.main_event == "competes" else None]
    columns = [x for x in dict.fromkeys(rivals) if x and x != event]
    competing = " or ".join(columns) or None
    if competing and columns[1:]:
        derive[competing] = _any_of(columns)
    reward = outcome.reward[number] if outcome.reward else None
    return stage.model_copy(update={"event": event, "competing": competing, "reward": reward})


def _any_of(flags: list[str]) -> str:
    """A code such as 9 in the first stays as it is, so that it is refused and not read as 1."""
    either, first = " or ".join(f"`{x}`" for x in flags), f"`{flags[0]}`"
    return f"{first} if not missing({first}) and {first} else ({either})"
