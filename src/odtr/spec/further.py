"""Checks that need no data on the keys that take a study further: `validate_by`, `outcomes`,
`families`, `scenarios`, `confounding`, and a rule's `ignore` and `from_file`."""

from collections.abc import Iterator

from odtr.messages import further as say
from odtr.messages.frozen import frozen_rule_with_keys
from odtr.messages.message import Message
from odtr.spec.derived import sources
from odtr.spec.families import family_problems
from odtr.spec.model import Analysis, Outcome

# A scenario is one analysis, so it has none of its own; and it writes no files.
CHILD_KEYS = ("scenarios", "outcomes", "validate_by", "confounding")
_NOT_IN_SCENARIOS = (*CHILD_KEYS, "name", "report")


def further_problems(analysis: Analysis) -> Iterator[Message]:
    yield from _rule_problems(analysis)
    for name, keys in analysis.families.items():
        yield from family_problems(name, keys)
    for name, outcome in analysis.outcomes.items():
        yield from (x.at(say.in_outcome(name)) for x in _outcome_problems(analysis, outcome))
    for name, keys in analysis.scenarios.items():
        yield from (say.key_not_in_scenario(name, x) for x in keys if x in _NOT_IN_SCENARIOS)
    if "online" in analysis.estimators:
        for key in ("validate_by", "outcomes", "families", "confounding"):
            if getattr(analysis, key):
                yield say.online_with_key(key)
    covariates = _covariates(analysis)
    for name in analysis.confounding.benchmarks if analysis.confounding else []:
        if name not in sources(covariates, analysis.derive):
            yield say.no_such_covariate("benchmarks", name, covariates)


def _covariates(analysis: Analysis) -> list[str]:
    return [*analysis.baseline, *(x for stage in analysis.stages for x in stage.covariates)]


def _rule_problems(analysis: Analysis) -> Iterator[Message]:
    covariates = _covariates(analysis)
    others = [x for stage in analysis.stages for x in (*stage.parts, stage.reward) if x]
    known = [*sources([*covariates, *others], analysis.derive), analysis.validate_by]
    for name, rule in analysis.all_rules.items():
        if rule.from_file and (others := sorted(rule.model_fields_set - {"from_file"})):
            yield frozen_rule_with_keys(name, others)
        for column in (x for x in rule.ignore if x not in known):
            yield say.no_such_covariate("ignore", column, covariates)
        if rule.min_probability and (rule.ignore or analysis.validate_by):
            yield say.min_probability_reads_all(name, "ignore" if rule.ignore else "validate_by")


def _outcome_problems(analysis: Analysis, outcome: Outcome) -> Iterator[Message]:
    if bool(outcome.event) == bool(outcome.outcome or outcome.reward):
        yield say.outcome_needs_one_kind()
    elif not (outcome.goal or outcome.event or outcome.negative_control):
        yield say.outcome_needs_goal()
    if not analysis.repeats_stage:
        for key in ("event", "competing", "reward"):
            if len(getattr(outcome, key)) not in (0, len(analysis.stages)):
                yield say.outcome_needs_column_per_stage(key, len(analysis.stages))
    elif outcome.event[1:] or outcome.reward[1:]:
        yield say.outcome_has_several_columns()
    line = analysis.timeline
    has_event = any(stage.event for stage in analysis.stages) or bool(line and line.event)
    competes = has_event and outcome.main_event == "competes"
    stage = analysis.stages[0]
    rivals = {*outcome.competing, stage.competing, stage.event if competes else None}
    if line and (stage.event or stage.competing) and len(rivals - {None, *outcome.event}) > 1:
        yield say.outcome_with_several_stage_flags()
    if outcome.outcome and competes and outcome.if_competing is None:
        yield say.outcome_after_main_event(outcome.outcome)
