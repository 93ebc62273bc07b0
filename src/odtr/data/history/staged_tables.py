"""Histories from a table that already has stages: a wide one, or a long one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from math import inf

import numpy as np

from odtr.arrays import Array
from odtr.data.history import where
from odtr.data.history.column import Column, looked_up
from odtr.data.history.derived import Deriver
from odtr.data.history.kinds import ReadColumn, by_role, sampling_column
from odtr.data.history.layout import Layout, long_layout, wide_layout, wide_stage_count
from odtr.data.history.log import Log
from odtr.data.history.model import Amounts, Ending, PatientHistories
from odtr.data.history.series import Series
from odtr.data.history.statuses import plain_flags, refuse_final_status
from odtr.data.history.table import Table
from odtr.data.history.table_follow_up import (
    Progress,
    StagedTable,
    progress_so_far,
    whole_progress,
)
from odtr.data.history.table_outcome import read_outcome
from odtr.data.history.visits import question_visits, with_visit_times
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.messages import cohort as say
from odtr.messages.advice import advice_past_horizon
from odtr.messages.cells import no_such_column
from odtr.messages.covariates import baseline_changes, baseline_on_later_row, changes_within_patient
from odtr.spec import limits
from odtr.spec.derived import measured, raw
from odtr.spec.model import Analysis, Records, Timeline


def from_wide(analysis: Analysis, sheet: Sheet, log: Log) -> PatientHistories:
    """A row for each patient, in which each stage has its own columns."""
    lay_out = partial(wide_layout, analysis, count=wide_stage_count(analysis))
    table, screened = _study_table(analysis, sheet, log, lay_out, lay_out)
    return _study_histories(table, whole_progress(table), screened)


def from_long(analysis: Analysis, sheet: Sheet, log: Log) -> PatientHistories:
    """A row for each patient and time. Each distinct time is a stage."""
    lay_out = partial(long_layout, analysis, horizon=float(analysis.horizon or inf))
    # Derived columns look back from the rows after the horizon too, unless those are too many.
    times = sheet.columns.get(analysis.time or "")
    too_many = times is not None and times.nunique() > limits.STAGES
    lay_out_all = lay_out if too_many else partial(long_layout, analysis)
    table, screened = _study_table(analysis, sheet, log, lay_out_all, lay_out)
    cells, layout, keys = table.cells, table.layout, analysis.stages[0]
    is_visit = cells.recorded(keys.parts[0])
    refuse_final_status(cells, keys, layout.patient, layout.first_rows, is_visit, False)
    for column in filter(cells.has, analysis.baseline):
        rows, varying = layout.own_rows(cells, column, cells.recorded(column))
        if len(varying):
            log.add(baseline_changes(column))
        elif count := ((rows >= 0) & ~cells.recorded(column)[layout.first_rows]).sum():
            log.add(baseline_on_later_row(column, count))
    return _with_later_deaths(_study_histories(table, whole_progress(table), screened), table)


def open_from_table(
    analysis: Analysis, sheet: Sheet, log: Log, times: list[str | None], read: ReadColumn
) -> PatientHistories:
    """Of patients to advise, at a rule's stages. Their table needs only the columns so far."""
    cells = log.cells(sheet, analysis.file)
    cells = _selected(cells, where.advice_main_rows(analysis, cells, log), log)
    with_visit_times(analysis, cells)
    if analysis.time:
        cells.require(analysis.id or "")
        cells.require(analysis.time)
        starts = np.array(times, float)
        layout = long_layout(analysis, cells, starts[-1], starts)
        if layout.beyond is not None:
            is_later = ~layout.mask(np.concatenate(layout.rows))
            log.add(advice_past_horizon(len(np.unique(layout.patient[is_later])), starts[-1]))
    else:
        layout = wide_layout(analysis, cells, len(times))
    deriver = _add_derived(analysis, cells, layout, any_label=True)
    outside = deriver.outside_cohort(layout.first_rows, log)
    table = StagedTable(analysis, cells, layout, log)
    histories = _histories(table, progress_so_far(table), read, layout.n)
    # Nothing is recorded between two stages, so no value is newer than a stage's own.
    present = np.full(layout.n, np.nan)
    follow_up = replace(histories.follow_up, present=present)
    return replace(histories, follow_up=follow_up, outside_cohort=outside)


def _study_table(
    analysis: Analysis,
    sheet: Sheet,
    log: Log,
    lay_out_all: Callable[[Cells], Layout],
    lay_out: Callable[[Cells], Layout],
) -> tuple[StagedTable, int]:
    """The rows of the cohort, with the derived columns; and how many patients the file has.

    A table's derived columns come first, since one of them may be its event. Its cohort comes
    next, since the cells of other patients may hold anything.
    """
    cells = log.cells(sheet, analysis.file)
    kept = where.study_main_rows(analysis, cells, log)
    left_out = len(where.ids_without(analysis, cells, kept))
    cells = _selected(cells, kept, log)
    with_visit_times(analysis, cells)
    question_visits(analysis, cells)
    for name in raw(analysis.listed(), analysis.derive, analysis.cohort):
        cells.require(name)
    is_derived = any(x in analysis.derive or measured(x) for x in analysis.listed())
    if is_derived or analysis.cohort or analysis.recorded:
        log.stop_if_refused()
        for name in (x for x in analysis.listed() if x in analysis.derive and cells.has(x)):
            raise InputError(say.derived_name_taken(sheet.source).at(say.in_derive(name)))
        layout = lay_out_all(cells)
        deriver = _add_derived(analysis, cells, layout, any_label=False)
        meets = deriver.study_cohort(layout.first_rows, log)
        left_out += int((~meets).sum())
        cells = _selected(cells, meets[layout.patient], log)
    layout = lay_out(cells)
    return StagedTable(analysis, cells, layout, log), layout.n + left_out


def _selected(cells: Cells, rows: Array, log: Log) -> Cells:
    """A copy, to which columns can be added."""
    sheet = cells.sheet if rows.all() else cells.sheet.selected(rows)
    sheet = replace(sheet, columns=dict(sheet.columns), codes=dict(sheet.codes))
    return log.cells(sheet, cells.options)


def _add_derived(analysis: Analysis, cells: Cells, layout: Layout, *, any_label: bool) -> Deriver:
    for name in filter(cells.has, analysis.columns()):
        if analysis.recorded_as(name) == "per_patient" and name != analysis.outcome:
            _fill_rows(cells, layout, name)
    for name in analysis.columns():
        if (column := measured(name)) and cells.has(column) and not cells.has(name):
            if not layout.is_long:
                raise InputError(say.lag_needs_long_table())
            series, index, time = layout.latest(np.where(cells.recorded(column), 1, np.nan))
            cells.sheet.put(name, series.age(index, time), None)

    def carried(values: Array) -> Array:
        series, index, time = layout.latest(values)
        return series.carried(index, time, inf if carry == "all" else carry or 0)

    carry = analysis.stages[0].carry if layout.is_long else None
    deriver = Deriver(
        analysis, cells, layout.previous(), any_label=any_label, carried=carried if carry else None
    )
    for name in analysis.listed():
        if name in analysis.derive and deriver.can_make([name]):
            made = deriver.derived(name)
            cells.sheet.put(name, made.values, made.levels)
    return deriver


def _fill_rows(cells: Cells, layout: Layout, column: str) -> None:
    """Put each patient's one value on all of their rows."""
    rows, varying = layout.own_rows(cells, column, cells.recorded(column))
    cells.complain(column, varying, changes_within_patient())
    source = np.where(rows < 0, layout.first_rows, rows)[layout.patient]
    for held in (cells.sheet.columns, cells.sheet.codes):
        if column in held:
            held[column] = held[column].iloc[source].reset_index(drop=True)


def _study_histories(table: StagedTable, progress: Progress, screened: int) -> PatientHistories:
    """With what only a study has: the final outcome, and any weights, clusters and folds."""
    analysis, cells = table.analysis, table.cells
    outcomes = {}
    if analysis.outcome and cells.has(analysis.outcome):
        values, says_censored = read_outcome(table, progress, analysis.outcome)
        outcomes[analysis.outcome] = Series.fixed(Column(values))
        progress.ending[says_censored] = Ending.DROPPED_OUT
    histories = _histories(table, progress, by_role(analysis), screened)
    variables = dict(_sampling_series(table)) | histories.variables
    return replace(histories, outcomes=outcomes, variables=variables)


def _sampling_series(table: StagedTable) -> Iterator[tuple[str, Series]]:
    analysis, cells, layout = table.analysis, table.cells, table.layout
    for name in filter(cells.has, analysis.sampling_columns):
        rows, varying = layout.own_rows(cells, name, cells.recorded(name))
        cells.complain(name, varying, changes_within_patient())
        column = sampling_column(analysis, cells, name, name, layout.mask(rows))
        yield name, Series.fixed(Column(looked_up(column.values, rows), column.levels), rows)


def _with_later_deaths(histories: PatientHistories, table: StagedTable) -> PatientHistories:
    """The rows after the horizon may hold a death that came before the outcome."""
    column, layout = table.analysis.stages[0].competing, table.layout
    follow_up = histories.follow_up
    if not (column and layout.beyond is not None and table.analysis.outcome):
        return histories
    dies = np.isin(np.arange(layout.n), layout.patient[plain_flags(table.cells, column) == 1])
    dies &= np.isin(follow_up.ending, (Ending.STOPPED, Ending.DROPPED_OUT))
    dies &= follow_up.reach > layout.starts[-1]
    later = replace(
        follow_up,
        ending=np.where(dies, np.int8(Ending.COMPETING), follow_up.ending),
        reach=np.where(dies, np.inf, follow_up.reach),
    )
    return replace(histories, follow_up=later)


@dataclass
class _Visits:
    """Each patient's stages, up to their last. A wide table needs them only for its rewards."""

    table: StagedTable
    progress: Progress

    @cached_property
    def stage(self) -> Array:
        reached = np.arange(len(self.table.layout.stages)) <= self.progress.last[:, None]
        return np.nonzero(reached)[1].astype(np.int16)

    @cached_property
    def series(self) -> Series:
        """Its values are the rows' numbers in the file."""
        layout, sheet = self.table.layout, self.table.cells.sheet
        patient = np.repeat(np.arange(layout.n, dtype=np.int32), self.progress.last + 1)
        row = np.stack(layout.rows, dtype=np.int32)[self.stage, patient]
        return Series(patient, layout.starts[self.stage], looked_up(sheet.rows, row), row, None)


def _histories(
    table: StagedTable, progress: Progress, read: ReadColumn, screened: int
) -> PatientHistories:
    analysis, cells, layout = table.analysis, table.cells, table.layout
    starts, sheet = layout.starts, cells.sheet
    visits = _Visits(table, progress)
    main = Table(cells, Records(data="", id=analysis.id), layout.patient, layout.n)
    named = raw(analysis.listed(), analysis.derive)
    first_rows = Column(sheet.rows[layout.first_rows] * 1.0)
    return PatientHistories(
        ids=layout.ids,
        follow_up=progress.follow_up(),
        variables=dict(_variables(table, progress, visits, read)),
        rewards=_rewards(analysis, progress, visits),
        outcomes={},
        statuses={},
        flow=[(f"In {sheet.source}", screened)],
        has_begun=progress.last >= 0,
        has_origin=np.ones(layout.n, bool),
        is_chosen=True,
        outside_cohort=np.zeros(layout.n, bool),
        timeline=Timeline(every=starts.tolist(), results_cover="after"),
        time_column=analysis.time,
        edges=np.append(starts, layout.beyond or starts[-1] + 1),
        beyond=layout.beyond,
        tables=[main],
        rows=visits.series if layout.is_long else Series.fixed(first_rows),
        absent={
            x: no_such_column(x, sheet.header).at(sheet.source) for x in named if not cells.has(x)
        },
    )


def _variables(
    table: StagedTable, progress: Progress, visits: _Visits, read: ReadColumn
) -> Iterator[tuple[str, Series]]:
    """Only the cells of patients who reach a stage are read."""
    analysis, cells, layout = table.analysis, table.cells, table.layout
    doses = {keys.parts[0] for keys in analysis.stages if keys.bins}
    uses: dict[str, list[int]] = {}  # the stages that have each column
    for number, start in enumerate(layout.starts):
        keys = analysis.stage(number)
        chances = keys.chances if keys.decides(number, start) else []
        for name in (*keys.covariates, *chances, *keys.parts):
            uses.setdefault(name, []).append(number)

    def typed(name: str, rows: Array) -> Column:
        used = layout.mask(rows)
        found = Column(cells.numbers(name, used)) if name in doses else read(cells, name, used)
        return Column(looked_up(found.values, rows), found.levels)

    @cache
    def rows_of_those_reaching(number: int) -> Array:
        return np.where(progress.last >= number, layout.rows[0], -1)

    for name in filter(cells.has, analysis.baseline):
        yield name, Series.fixed(typed(name, layout.first_rows), layout.first_rows)
    for name in (x for x in uses if cells.has(x) and x not in analysis.baseline):
        if not layout.is_long:
            rows = rows_of_those_reaching(uses[name][0])
            yield name, Series.fixed(typed(name, rows), rows)
            continue
        is_used = np.isin(range(len(layout.stages)), uses[name])[visits.stage]
        column = typed(name, np.where(is_used, visits.series.record, -1))
        series = replace(visits.series, value=column.values, levels=column.levels)
        # An empty cell is a record with no value, unless the value before it is to be carried.
        is_carried = analysis.stages[0].carry and name in analysis.stages[0].covariates
        yield name, series.taken(~np.isnan(series.value)) if is_carried else series


def _rewards(analysis: Analysis, progress: Progress, visits: _Visits) -> dict[str, list[Amounts]]:
    """Each stage's is one record at its start, which is for the time that follows."""
    if not (name := analysis.reward):
        return {}
    values = np.stack(progress.rewards)[visits.stage, visits.series.patient]
    series, every = replace(visits.series, value=values), np.ones(len(values), bool)
    return {name: [Amounts(name, series, series.time, every, ~every, ~every)]}
