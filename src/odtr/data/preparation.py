"""From an analysis and its tables to the cohort: histories, then stages, then the cohort, with the
checks of each."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pyarrow as pa

from odtr.data.checks import (
    accounting,
    covariates,
    dropout,
    expressions,
    identifiers,
    new_users,
    patterns,
    stages,
    sufficiency,
)
from odtr.data.design.assembly import assemble
from odtr.data.design.cohort import Cohort
from odtr.data.design.finishing import finish
from odtr.data.design.staging import Staging, stage_histories
from odtr.data.design.study_table import Account, StudyTable
from odtr.data.design.time_at_risk import unseen_by_stage
from odtr.data.history.bad_records import bad_cells_first
from odtr.data.history.log import Log
from odtr.data.history.model import PatientHistories
from odtr.data.history.records.histories import from_records
from odtr.data.history.staged_tables import from_long, from_wide
from odtr.data.history.timeline_keys import named
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.messages.message import Message
from odtr.spec.derived import sources
from odtr.spec.model import Analysis

STAGE_CHECKS = [
    stages.doubtful_keys,
    stages.unseen_time,
    stages.late_first_visits,
    dropout.losses_inside,
    dropout.unlike_kaplan_meier,
    stages.changes_inside,
    stages.empty_rewards,
    stages.rewards_cut_off,
    stages.rewards_after_dropout,
    stages.deaths_after_horizon,
    stages.outcome_coding,
    dropout.dropout_on_later_values,
    covariates.constant_covariates,
    covariates.confounders_left_out,
    new_users.prevalent_users,
    new_users.short_look_back,
]
COHORT_CHECKS = [
    patterns.late_baseline,
    sufficiency.thin_stages,
    sufficiency.unseen_levels,
    patterns.constant_models,
    patterns.lone_levels,
    patterns.gaps_to_carry,
    patterns.switching,
]
# The keys that say what the data are, and those that only the cohort reads.
_DATA_KEYS = (
    "file id time visits timeline baseline categorical stages horizon outcome folds weights "
    "cluster cohort if_competing where early_end late_entry no_reward recorded"
)
_COHORT_KEYS = "history repeats seed"


def preparation_settings(analysis: Analysis) -> Analysis:
    """The part of an analysis that `prepare` reads, itself a valid analysis."""
    unread = {"stages": {"__all__": {"tailoring"}}}
    keys = {*_DATA_KEYS.split(), *_COHORT_KEYS.split()}
    settings = analysis.model_dump(mode="json", include=keys, exclude=unread)
    read = sources(analysis.columns(), analysis.derive, *(x.eligible for x in analysis.stages))
    derive = {name: text for name, text in analysis.derive.items() if name in read}
    imputations = 2 if analysis.imputations else None  # it reads only whether there are any
    rest = {"goal": "maximize", "imputations": imputations, "derive": derive, "rule": "none"}
    return Analysis.model_validate(settings | rest)


def staging_settings(analysis: Analysis) -> Analysis:
    """The part of an analysis with a `timeline` that `build_stages` reads."""
    keys = [x for entry in analysis.records for x in entry.key_columns]
    read = sources([*named(analysis), *keys], analysis.derive, *analysis.subgroups)
    read = sources(read, analysis.derive, *(x.eligible for x in analysis.stages))
    folds = analysis.folds if isinstance(analysis.folds, str) else 2
    unread = {"history": None, "folds": folds, "repeats": 1, "seed": 1, "imputations": None}
    own = {
        "derive": {name: text for name, text in analysis.derive.items() if name in read},
        "subgroups": analysis.subgroups,  # they say who is alike, for the times of reading
        "records": [x.model_copy(update={"data": ""}) for x in analysis.records],
    }
    return preparation_settings(analysis).model_copy(update=unread | own)


def read_histories(analysis: Analysis, sheets: Sequence[Sheet], log: Log) -> PatientHistories:
    """By the reader of the data's layout."""
    pa.default_memory_pool().release_unused()  # what reading the files left behind
    if analysis.timeline:
        return from_records(analysis, sheets, log)
    return (from_long if analysis.time else from_wide)(analysis, sheets[0], log)


def checked_staging(analysis: Analysis, histories: PatientHistories, log: Log) -> Staging:
    """It stops if anything that the stages use is wrong in the records."""
    with bad_cells_first(analysis, histories.tables, histories.has_origin):
        staging = stage_histories(analysis, histories, log)
    _refuse(list(accounting.bad_records(staging)))
    _refuse(list(accounting.faults_in_cohort(staging)))
    return staging


def build_stages(analysis: Analysis, sheets: Sequence[Sheet], log: Log) -> StudyTable:
    """It is fit for use only if the log has no problems."""
    with all_problems(log):
        _refuse(list(expressions.quoted_dates(analysis)))
        histories = read_histories(analysis, sheets, log)
        codes = expressions.long_codes(histories.tables)
        _refuse(list(expressions.bare_numbers(analysis, codes)))
        staging = checked_staging(analysis, histories, log)
        finished = finish(analysis, staging, log)
    for check in STAGE_CHECKS:
        log.extend(check(staging, finished))
    if analysis.timeline:  # stages that were built are kept, so they must be sound
        log.stop_if_refused()
    accounts = []
    for table in histories.tables:
        fates = accounting.fates(staging, table)
        log.extend(accounting.records_left_out(table, fates))
        accounts.append(accounting.table_account(table, fates))
    grid, at_risk, unit = staging.grid, staging.values.at_risk, histories.time_column or ""
    unseen = at_risk.follow_up.unseen
    used = [x for x in named(analysis) if x != analysis.id] if analysis.records else []
    account = Account(
        flow=staging.flow,
        tables=accounts,
        stages=staging.values.freshness(staging.included),
        edges=grid.edges.tolist(),
        unit="time" if histories.has_start_stop_rows and unit != "day" else unit,
        notes=list(dict.fromkeys(log.notes)),
        names=[[x for x in used if t.keys.name and t.has_name(x)] for t in histories.tables[1:]],
        unseen=unseen_by_stage(unseen, grid, staging.included) if at_risk.is_weighted else [],
        codes=codes,
        beyond=histories.beyond,
        is_own=_own_values(histories) if analysis.timeline else {},
        expiring=staging.values.expiring,
        naming=identifiers.naming_columns(analysis, sheets[0]),
    )
    return StudyTable({}, account, finished.table, finished.exits)


def _own_values(histories: PatientHistories) -> dict[str, bool]:
    main, variables = histories.tables[0], histories.variables.items()
    return {name: x.is_own for name, x in variables if not x.lasting and main.holds(x.record).any()}


def prepare(analysis: Analysis, built: StudyTable, log: Log) -> Cohort:
    """The cohort of stages that were built. It is fit for use only if the log has no problems."""
    assert built.stages and built.exits
    pa.default_memory_pool().release_unused()  # the tables that the stages were built from
    with all_problems(log):
        cohort = assemble(analysis, built.stages, built.exits, built.account, log)
    for check in [] if log.problems else COHORT_CHECKS:
        log.extend(check(analysis, cohort))
    notes = list(dict.fromkeys([*built.account.notes, *log.notes]))
    return Cohort(replace(cohort.outline, notes=notes), cohort.columns)


@contextmanager
def all_problems(log: Log) -> Iterator[None]:
    """A refusal that stops the work comes with those that were found before it."""
    try:
        yield
    except InputError as error:
        raise InputError(*log.problems, *error.refusals) from None


def _refuse(problems: list[Message]) -> None:
    if problems:
        raise InputError(*problems)
