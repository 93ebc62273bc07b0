"""Question a study's records where they can be read, but may not mean what they are read as."""

import re
from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.history.records.calendar_time import only_counts_days
from odtr.data.history.records.end_times import EndTimes
from odtr.data.history.records.tables import Tables
from odtr.data.history.series import Series
from odtr.data.history.table import Table
from odtr.data.sources.date_text import DAY
from odtr.errors import InputError
from odtr.messages import events, follow_up, record_tables, times
from odtr.messages.message import Message
from odtr.spec.derived import raw
from odtr.spec.expressions import as_written
from odtr.spec.model import Analysis

_RELATIVE_DAY = re.compile(r"(A|AST|AEN|VISIT|[A-Z]{2}(ST|EN)?)DY", re.IGNORECASE)
_NEARLY_ALL, _MANY, _FEW = 0.9, 0.1, 0.02  # shares of the patients, or of the events
_SEVERAL_ENDS, _SEVERAL_EVENTS = 5, 10  # patients
_SOON = 0.25  # of the horizon
_LONG_AGO = (1902 - 1970) * 365.25 * DAY


def question_tables(analysis: Analysis, tables: Tables) -> None:
    for table in tables.all:
        if table.cells.n and not ((table.patient >= 0) | table.left_out).any():
            table.cells.complain(table.keys.id or "", np.arange(1), record_tables.no_id_matches)
    if tables.line.start == 0 and (tables.clock.place is None or tables.origin.are_dates):
        for table in (x for x in tables.timed if x.counts_from_one):
            _question_study_days(analysis, tables, table)


def _question_study_days(analysis: Analysis, tables: Tables, table: Table) -> None:
    """If times count from 1, as CDISC's do, the first day's records miss the first stage."""
    column, rows = table.keys.time or "", tables.rows_in_use(table)
    treatments = raw(analysis.stages[0].parts, analysis.derive)
    if _RELATIVE_DAY.fullmatch(column):
        table.cells.complain(column, np.flatnonzero(rows & (table.time == 1)), times.cdisc_day())
    elif any(table.has_name(x) or table.cells.has(x) for x in treatments):
        firsts = table.smallest(table.time, rows)
        if (firsts == 1).sum() > (~np.isnan(firsts)).sum() / 2:
            tables.log.add(times.treatment_begins_on_day_one(table.source, column))


def dates_at_origin(
    analysis: Analysis, tables: Tables, variables: dict[str, Series]
) -> Iterator[Message]:
    """A baseline date that is the origin's own says nothing."""
    varying = raw(analysis.stages[0].covariates, analysis.derive)
    for name in raw(analysis.baseline, analysis.derive, analysis.cohort):
        series = variables[name]
        if series.is_date and name not in varying:
            known = series.value[(series.time <= tables.line.start) & (series.value <= 0)]
            if len(known) and not known.any() and not only_counts_days(name, analysis, tables):
                yield times.date_is_always_zero(name)


def refuse_repeated_ends(ends: EndTimes) -> None:
    """Follow-up lasts to the last of a patient's visits, but only to the first of their switches
    of treatment."""
    tables, line = ends.tables, ends.tables.line
    shares = {name: (~np.isnan(own)).mean() for name, own in ends.own.items()}
    for name, (table, by_row) in ends.rows.items() if ends.is_list else []:
        if table is tables.main or not table.is_time(name) or table.keys.is_episodes:
            continue
        if any(map(table.is_time, (*tables.events, line.entry))):
            continue
        is_only_end = all(x < _NEARLY_ALL for other, x in shares.items() if other != name)
        if shares[name] >= _NEARLY_ALL and (is_only_end or tables.has_values(table)):
            continue
        several = table.smallest(by_row) < ends.own[name]
        table.cells.complain(name, table.first_rows()[several], follow_up.several_ends())


def question_early_ends(tables: Tables, given: dict[str, tuple[Table, Array]]) -> None:
    """Patients whose end or event is before an origin from records are left out. A code for none,
    such as 1900-01-01, would leave out the living. `given` has each column's times, by patient."""
    for name, (table, own) in given.items():
        if not (count := (own < 0).sum()):
            continue
        written = table.times(name)
        rows = np.flatnonzero((table.by_row(own) < 0) & ~np.isnan(written.values))
        values, counts = np.unique(written.values[rows], return_counts=True)
        same_scale = written.are_dates == tables.origin.are_dates
        start = np.nanmin(tables.origin.values) if same_scale else 0
        is_code = (counts >= max(_SEVERAL_ENDS, len(rows) / 2)) & (values < start)
        is_code &= not table.keys.is_episodes
        is_code |= written.are_dates & (values < _LONG_AGO)
        if is_code.any():
            coded = rows[np.isin(written.values[rows], values[is_code])]
            table.cells.complain(name, coded, follow_up.end_is_code_for_none)
        elif count > max(_SEVERAL_ENDS, _FEW * tables.n):
            place = table.source, table.row_number(rows)
            tables.log.add(follow_up.many_end_before_origin(count, tables.n, name, *place))


def events_at_origin(key: str, table: Table, first: Array, moved: Array) -> Iterator[Message]:
    """`first` is each patient's event. `moved` has a flag for each record that is taken for the
    origin's day, as its date is partial."""
    if count := len(np.unique(table.patient[moved])):
        yield events.partial_date_at_origin(count, table.source, key)
    count, total = (first == 0).sum() - count, (first >= 0).sum()
    if count >= _SEVERAL_EVENTS and count > _MANY * total:
        yield events.events_at_origin(count, total, key, table.source)


def events_after_end(
    key: str, when: Array, ends: EndTimes, column: str | None
) -> Iterator[Message]:
    """Events that a column listed under `end` censors. `column` has their times, if one does.

    If most of those who leave have the event soon after, the end may be only their last contact.
    """
    if not ends.is_list:
        return
    limit = ends.limit
    horizon = ends.tables.line.horizon or np.nanmax(np.fmax(when, limit), initial=0)
    last = np.fmin(ends.closing, horizon)
    left = (limit >= 0) & (limit < last) & ~(when <= limit)
    late, total = left & (when <= last), (when <= last).sum()
    if not (count := late.sum()):
        return
    name = max(ends.own, key=lambda x: (ends.own[x] == limit)[late].sum())
    soon = (left & (when <= limit + _SOON * horizon) & ~(when > ends.closing)).sum()
    is_suspect = count >= max(_SEVERAL_EVENTS, _MANY * total) and soon > left.sum() / 2
    about = count, total, key, name
    if column and is_suspect:
        raise InputError(events.end_would_censor_events(*about, column, as_written(column)))
    if is_suspect:
        yield events.events_soon_after_end(*about)
    elif column and count > _FEW * total:
        yield events.many_events_after_end(*about)
    else:
        yield events.events_after_end(*about, bool(column))
