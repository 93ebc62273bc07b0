"""Checks between the keys of an analysis that need no data."""

from collections import Counter
from collections.abc import Iterator

from odtr.messages import consistency as say
from odtr.messages import exports
from odtr.messages.message import Message
from odtr.spec import limits
from odtr.spec.derived import sources
from odtr.spec.further import further_problems
from odtr.spec.labels import is_number
from odtr.spec.model import Analysis, Rule
from odtr.spec.timeline_keys import timeline_problems


def design_problems(analysis: Analysis) -> Iterator[Message]:
    """Problems that leave the data's layout undefined."""
    stages = analysis.stages
    long = bool(analysis.time or analysis.timeline)
    if analysis.time and not analysis.id:
        yield say.time_without_id()
    if analysis.visits and not analysis.time:
        yield exports.visits_without_time()
    visits = Counter(name.casefold() for name in analysis.visits or [])
    yield from (exports.visit_listed_twice(x) for x, count in visits.items() if count > 1)
    if long and len(stages) > 1:
        yield say.several_stages_in_long_table()
    if not any(stage.treatment for stage in stages):
        yield say.no_treatment_key()
    yield from _outcome_problems(analysis)
    yield from timeline_problems(analysis)
    for name, text in analysis.derive.items():
        if name in sources([], analysis.derive, text):
            yield say.derived_from_itself(name)
    for number, stage in enumerate(stages, 1):
        if stage.observed and stage.censored:
            yield say.observed_and_censored(number)
        if (stage.continuous or stage.bins) and len(stage.parts) != 1:
            yield say.dose_needs_one_column(number)
        if stage.bins and stage.bins != sorted(set(stage.bins)):
            yield say.bins_not_rising(number)
        if stage.is_dose and (stage.levels or stage.probabilities):
            yield say.dose_with_levels(number)
        if stage.is_dose and (analysis.learned or analysis.modifiers):
            yield say.dose_with_rule()
        long_only = {
            "carry": stage.carry,
            "decisions": stage.decisions not in ("every", "until_started"),
        }
        for key in (key for key, given in long_only.items() if given and not long):
            yield say.key_needs_long_table(key, number)
    if long and analysis.horizon and not is_number(analysis.horizon):
        yield say.horizon_not_number(analysis.horizon)
    if isinstance(analysis.folds, int) and not 2 <= analysis.folds <= 100:
        yield say.folds_out_of_range(analysis.folds)
    if len(analysis.columns()) > limits.COLUMNS:
        yield say.too_many_columns(limits.COLUMNS)


def _outcome_problems(analysis: Analysis) -> Iterator[Message]:
    stages, timeline = analysis.stages, analysis.timeline
    competing = any(stage.competing for stage in stages) or timeline and timeline.competing
    rewarded = any(stage.reward for stage in stages)
    if any(stage.event for stage in stages) or timeline and timeline.event:
        if analysis.outcome:
            yield say.outcome_and_event()
        if rewarded or analysis.if_competing is not None:
            yield say.reward_with_event()
        if not (stages[-1].event or timeline):
            yield say.last_stage_without_event()
    elif not (analysis.outcome or rewarded):
        yield say.no_outcome_key()
    elif competing and analysis.outcome and analysis.if_competing is None:
        yield say.competing_without_value()
    elif analysis.if_competing is not None and not competing:
        yield say.value_without_competing()


def key_problems(analysis: Analysis) -> Iterator[Message]:
    """Problems that do not stand in the way of checking the data."""
    yield from _role_problems(analysis)
    yield from _recorded_problems(analysis)
    yield from further_problems(analysis)
    for number, stage in enumerate(analysis.stages, 1):
        for key in ("levels", "tailoring", "eligible", "probabilities"):
            if getattr(stage, key) is not None and not stage.treatment:
                yield say.key_needs_treatment(key, number)
    labels = Counter(stage.label or str(k) for k, stage in enumerate(analysis.stages, 1))
    for label in (label for label, count in labels.items() if count > 1):
        yield say.repeated_stage_label(label)
    taken = Counter(
        [*analysis.regimes, *analysis.all_rules, *analysis.families]
        + [f"{name}_full" for name in analysis.learned]
    )
    if not taken:
        yield say.nothing_to_evaluate()
    if isinstance(analysis.rule, Rule) and "learned" in analysis.rules:
        taken["learned"] += 1
    for name in (name for name, count in taken.items() if count > 1):
        yield say.regime_name_taken(name)
    names = [*analysis.regimes, *analysis.all_rules]
    if analysis.reference and analysis.reference not in names:
        yield say.unknown_reference(analysis.reference, names)
    if isinstance(analysis.folds, str) and analysis.repeats > 1:
        yield say.repeats_with_fold_column()


def recordable_columns(analysis: Analysis) -> list[str]:
    """Those that `recorded` may name."""
    if not (line := analysis.timeline):
        return analysis.columns()
    others = [text for x in analysis.outcomes.values() for text in (*x.event, *x.competing)]
    return sources(analysis.columns(), analysis.derive, line.event, line.competing, *others)


def _recorded_problems(analysis: Analysis) -> Iterator[Message]:
    known = recordable_columns(analysis)
    for name in (x for x in analysis.recorded if x not in known):
        yield say.recorded_column_unused(name, known)


def _role_problems(analysis: Analysis) -> Iterator[Message]:
    covariates = analysis.baseline + [c for stage in analysis.stages for c in stage.covariates]
    roles: list[tuple[str, say.Role]] = [(name, "covariate") for name in covariates]
    outcome = (
        None
        if analysis.timeline and analysis.outcome in analysis.stages[0].covariates
        else analysis.outcome
    )
    roles += [(outcome or "", "outcome"), (analysis.id or "", "id")]
    for stage in analysis.stages:
        roles += [(name, "treatment") for name in stage.parts]
        roles += [(stage.event or "", "event"), (stage.reward or "", "reward")]
        roles += [(stage.censored or "", "censored")]
        roles += [(stage.observed or "", "observed"), (stage.competing or "", "competing")]
    seen: dict[str, say.Role] = {}
    for name, role in roles:
        if name and name in seen:
            yield say.column_with_two_roles(name, seen[name], role)
        seen.setdefault(name, role)
    listed = {"categorical": analysis.categorical, "known_gaps": analysis.known_gaps}
    for key, name in ((key, name) for key, names in listed.items() for name in names):
        if name not in sources(covariates, analysis.derive):
            yield say.not_a_covariate(key, name, covariates)
