"""Everything that is checked before any fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from odtr.data.checks.expressions import bare_numbers
from odtr.data.checks.sufficiency import empty_fits
from odtr.data.design.cohort import Cohort
from odtr.data.design.folds import burn_in
from odtr.data.design.scope import with_window
from odtr.data.design.study_table import StudyTable
from odtr.data.history.log import Log
from odtr.data.preparation import build_stages, preparation_settings, prepare, staging_settings
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.messages.fitting import older_values_kept
from odtr.messages.further import strength_not_a_risk
from odtr.messages.layouts import ambiguous_horizon, horizon_without_event
from odtr.messages.message import Message
from odtr.messages.time_at_risk import weights_are_for_whole_cohort
from odtr.messages.treatments import no_decision_left
from odtr.nuisance.window import confounders_outside_window
from odtr.pipeline.binding import Binder, Binding
from odtr.pipeline.frozen import FrozenRule
from odtr.pipeline.methods import method_problems
from odtr.pipeline.pooling import pooling_notes, settled
from odtr.spec.consistency import design_problems, key_problems
from odtr.spec.model import Analysis


@dataclass(frozen=True)
class Prepared:
    """All that is made from the data. It follows from `staging_settings` and
    `preparation_settings` alone, and equals the outputs of the steps `stages` and `prepare`."""

    built: StudyTable | None  # under `timeline`
    cohort: Cohort


@dataclass(frozen=True)
class Checked:
    given: Analysis  # as the user wrote it
    analysis: Analysis  # with the defaults for pooling filled in
    cohort: Cohort  # with the window of history that pooling gives it
    binding: Binding
    prepared: Prepared
    recalled: list[str]  # the confounders that the window of history would drop

    @property
    def built(self) -> StudyTable | None:
        return self.prepared.built


def check(
    given: Analysis,
    read: Callable[[], list[Sheet]],
    source: str,
    found: list[Message],
    prepared: Prepared | None = None,
    frozen: Mapping[str, FrozenRule] | None = None,
) -> Checked:
    """Raise one `InputError` with every problem, beginning with those already `found`. With
    `prepared`, no data are read."""
    blocking = list(design_problems(given))
    keys = [*blocking, *key_problems(given), *method_problems(given)]
    problems = found + [problem.at(source) for problem in keys]
    if blocking:
        raise InputError(*problems)
    log = Log()
    try:
        prepared = prepared or _prepared(given, read, log)
    except InputError as error:
        raise InputError(*problems, *(_located(x, source) for x in error.refusals)) from None
    problems += [_located(x, source) for x in log.problems]
    if built := prepared.built:
        problems += bare_numbers(given, built.account.codes)
        if built.account.unseen and (given.subgroups or given.modifiers):
            problems.append(weights_are_for_whole_cohort(given.late_entry is None))
    analysis, cohort = given, prepared.cohort
    if not problems:
        online = burn_in(len(cohort.outline.folds)) if "online" in given.estimators else None
        problems += [x.at(source) for x in empty_fits(cohort, given.repeats, online)]
    if not problems:
        refusals = list[Message]()
        analysis = settled(given, cohort, refusals)
        cohort = (
            with_window(cohort, analysis.history) if analysis.history != given.history else cohort
        )
        problems += [x.at(source) for x in refusals]
    if given.confounding and cohort.outline.outcome_kind != "continuous":
        impossible = [x for x in given.confounding.strengths if abs(x) > 1]
        problems += [strength_not_a_risk(x).at(source) for x in impossible[:1]]
    binding = Binder(analysis, cohort, source, problems).bind(frozen or {})
    if problems:
        raise InputError(*problems)
    binding.notes.extend(pooling_notes(given, analysis, cohort))
    recalled = []
    if analysis.history is not None and not analysis.pooled:  # pooled models make their own search
        recalled = confounders_outside_window(cohort)
    if recalled:
        binding.notes.append(older_values_kept(analysis.history or 0, recalled))
    return Checked(given, analysis, cohort, binding, prepared, recalled)


def _prepared(given: Analysis, read: Callable[[], list[Sheet]], log: Log) -> Prepared:
    settings = preparation_settings(given)
    built = build_stages(staging_settings(given) if given.timeline else settings, read(), log)
    return Prepared(built if given.timeline else None, prepare(settings, built, log))


def _located(refusal: Message, source: str) -> Message:
    """A refusal of a stage's keys is led by the analysis's file, which the data layer lacks."""
    is_of_keys = refusal.is_a(ambiguous_horizon, horizon_without_event, no_decision_left)
    return refusal.at(source) if is_of_keys or "keys_of_stage" in refusal.fields else refusal
