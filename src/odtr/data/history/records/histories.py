"""From a main table and any tables of records to the patients' histories."""

from collections.abc import Iterator, Sequence

import numpy as np

from odtr.arrays import Array
from odtr.data.history.bad_records import bad_cells_first
from odtr.data.history.column import Column, looked_up
from odtr.data.history.log import Log
from odtr.data.history.model import Ending, Fault, PatientHistories
from odtr.data.history.records import doubts
from odtr.data.history.records.calendar_time import question_calendar_time
from odtr.data.history.records.follow_up import Followed, follow_up_so_far, whole_follow_up
from odtr.data.history.records.joining import joined_for_advice, joined_for_study
from odtr.data.history.records.rewards import reward_amounts
from odtr.data.history.records.tables import Tables
from odtr.data.history.records.variables import VariableReader
from odtr.data.history.series import Series
from odtr.data.history.timeline_keys import stage_edges
from odtr.data.sources.date_text import DAY
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.messages import timeline as say
from odtr.messages.advice import advice_past_horizon
from odtr.messages.message import Kind, Message
from odtr.spec.derived import looked_back, measured, raw
from odtr.spec.model import Analysis


def from_records(analysis: Analysis, sheets: Sequence[Sheet], log: Log) -> PatientHistories:
    tables = Tables(analysis, *joined_for_study(analysis, sheets, log), log, is_extract=False)
    with bad_cells_first(analysis, tables.all, tables.has_origin):
        question_calendar_time(analysis, tables)
        followed = whole_follow_up(analysis, tables)
        doubts.question_tables(analysis, tables)
        reader = VariableReader(analysis, tables)
        described = _described(analysis)
        # An outcome's other inputs are the same columns that treatments and covariates use.
        varying = raw([*reader.stage.covariates, *reader.stage.chances], analysis.derive)
        ending = raw([analysis.outcome] if analysis.outcome else [], analysis.derive)
        ending = [x for x in ending if x in varying or x not in described]
        described += raw(analysis.sampling_columns, analysis.derive)
        rewarded = raw([analysis.reward] if analysis.reward else [], analysis.derive)
        for name in [*described, *ending, *rewarded]:
            reader.require(name)
        histories = _histories(analysis, reader, followed, described, ending, None)
    log.stop_if_refused()
    log.extend(_left_out(tables, followed, say.no_origin_record, say.over_before_origin))
    log.extend(doubts.dates_at_origin(analysis, tables, histories.variables))
    return histories


def open_from_records(
    analysis: Analysis,
    sheets: Sequence[Sheet],
    log: Log,
    at: str | None,
    names: list[list[str]] | None,
    *,
    guesses_own_values: bool = False,
) -> PatientHistories:
    """Of patients to advise, who have reached the time `at` or else their last record. `names`
    has those that each table of records gave when the rule was learned."""
    found, ids = joined_for_advice(analysis, sheets, log)
    for table, learned in zip(found[1:], names or []):
        table.learned_names = learned
    tables = Tables(analysis, found, ids, log, is_extract=True)
    tables.guesses_own_values = guesses_own_values
    with bad_cells_first(analysis, tables.all, tables.has_origin):
        followed = follow_up_so_far(analysis, tables, at)
        reader = VariableReader(analysis, tables)
        edges = stage_edges(analysis, 0)
        histories = _histories(analysis, reader, followed, _described(analysis), [], edges)
    log.stop_if_refused()
    log.extend(_left_out(tables, followed, say.advice_without_origin, say.advice_after_end))
    follow_up = followed.follow_up
    is_current = (follow_up.ending == Ending.OPEN) & (follow_up.reach > edges[-1])
    if count := (is_current & (np.array(follow_up.present) >= edges[-1])).sum():
        log.add(advice_past_horizon(count, edges[-2]))
    return histories


def _described(analysis: Analysis) -> list[str]:
    """The columns behind the treatments and the covariates."""
    stage, derive = analysis.stages[0], analysis.derive
    aged = [x for name in analysis.columns() if (x := measured(name))]
    varying = raw([*stage.parts, *stage.covariates, *stage.chances], derive)
    return [*varying, *aged, *raw(analysis.baseline, derive, analysis.cohort)]


def _histories(
    analysis: Analysis,
    reader: VariableReader,
    followed: Followed,
    described: list[str],
    ending: list[str],
    edges: Array | None,
) -> PatientHistories:
    tables, main = reader.tables, reader.tables.main
    names = [*dict.fromkeys(described), *raw(filter(None, [analysis.reward]), analysis.derive)]
    first_rows = looked_up(main.cells.sheet.rows, main.first_rows())
    has_begun = ~followed.is_over & (tables.has_origin | (not tables.origin_records))
    if not has_begun.any():
        raise InputError(say.nobody_followed(str(tables.line.origin)))
    return PatientHistories(
        ids=tables.ids,
        follow_up=followed.follow_up,
        variables={x: reader.variable(x) for x in dict.fromkeys(described) if reader.has(x)},
        rewards=reward_amounts(reader, followed.start_stop),
        outcomes={x: reader.outcome(x) for x in ending},
        statuses=_statuses(analysis, tables),
        flow=list(_flow(tables, has_begun)),
        has_begun=has_begun,
        has_origin=tables.has_origin,
        is_chosen=not analysis.cohort,
        outside_cohort=np.zeros(len(has_begun), bool),
        timeline=tables.line,
        time_column="day" if tables.origin.are_dates else analysis.time or "time",
        edges=edges,
        beyond=None,
        tables=tables.all,
        rows=Series.fixed(Column(first_rows)),
        faults=[_without_origin(tables), *followed.faults],
        absent={x: tables.no_such_column(x) for x in names if not reader.has(x)},
        observed_from=_observed_from(analysis, tables, followed),
        has_start_stop_rows=followed.start_stop is not None,
    )


def _observed_from(analysis: Analysis, tables: Tables, followed: Followed) -> Array | None:
    """A patient's entry or, if none is named, the earliest record of anyone."""
    if not (tables.line.washout or any(map(looked_back, analysis.columns()))):
        return None
    if tables.line.entry:
        return followed.follow_up.entry
    origin = tables.origin.values / (DAY if tables.origin.are_dates else 1)
    times = [x.smallest(x.time) for x in tables.timed]
    columns = [x[0] for name in analysis.columns() if (x := looked_back(name))]
    for column in filter(None, [*columns, tables.line.started]):  # these may hold times themselves
        untimed = [x for x in tables.holders(column) if not x.is_timed]
        times += [x.smallest(tables.since_origin(x, column)) for x in untimed]
    return (np.nanmin(np.add([*times, 0 * origin], origin), initial=np.inf) - origin).round(6)


def _statuses(analysis: Analysis, tables: Tables) -> dict[str, str | None]:
    keys = ("event", "competing", "observed", "censored")
    own = {key: x for key in keys if tables.main.cells.has(x := getattr(analysis.stages[0], key))}
    return own | {key: None for key in keys[:2] if getattr(tables.line, key)}


def _flow(tables: Tables, has_begun: Array) -> Iterator[tuple[str, int]]:
    main = tables.main
    yield f"In {main.source}", tables.screened + main.unmet_patients
    if main.keys.where:
        yield f"With {main.keys.where}", tables.screened
    count = int(tables.has_origin.sum()) if tables.origin_records else tables.n
    if tables.origin_records:
        yield f"With a record of {tables.line.origin}", count
    if has_begun.sum() < count:
        yield "Still followed at the origin", int(has_begun.sum())


def _left_out(
    tables: Tables, followed: Followed, without_origin: Kind[...], over: Kind[...]
) -> Iterator[Message]:
    if tables.origin_records and (count := tables.screened - tables.has_origin.sum()):
        yield without_origin(count, tables.line.origin)
    if count := followed.is_over.sum():
        yield over(count)


def _without_origin(tables: Tables) -> Fault:
    main = tables.main
    column = tables.line.origin or main.keys.time or main.keys.id or ""
    problem = say.no_origin(column if main.cells.has(column) else None)
    return Fault(~tables.has_origin, next(iter(tables.holders(column)), main), column, problem)
