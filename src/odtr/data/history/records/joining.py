"""Keep each table's rows that meet its `where`, and find whose they are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history import where
from odtr.data.history.layout import patients_of
from odtr.data.history.log import Log
from odtr.data.history.records.derived_keys import add_derived_keys
from odtr.data.history.table import LEFT_OUT, NOBODY, Table
from odtr.data.history.timeline_keys import keys_of, own_columns
from odtr.data.history.visits import with_visit_times
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet, check_rows, plain
from odtr.messages import record_tables as say
from odtr.messages.layouts import no_rows_of_data
from odtr.spec.derived import raw
from odtr.spec.labels import is_number
from odtr.spec.model import Analysis, FileOptions, Records

_COMPARED = 10_000  # rows, to tell whether two tables are one
Joined = tuple[list[Table], Array]  # the tables, with the main one first; and the patients' ids


def joined_for_study(analysis: Analysis, sheets: Sequence[Sheet], log: Log) -> Joined:
    whole = _opened(analysis, sheets, log)
    kept = [where.study_main_rows(analysis, whole[0], log)]
    for cells, keys in zip(whole[1:], keys_of(analysis)[1:]):
        optional = _only_describes(analysis, keys)
        kept.append(where.study_rows(cells, keys.where, log, optional=optional))
        _question_choice_of_origin(analysis, cells, keys, kept[-1], log)
    return _joined(analysis, whole, kept, log, to_advise=False)


def joined_for_advice(analysis: Analysis, sheets: Sequence[Sheet], log: Log) -> Joined:
    whole = _opened(analysis, sheets, log)
    kept = [where.advice_main_rows(analysis, whole[0], log)]
    kept += [where.advice_rows(x, y.where, log) for x, y in zip(whole[1:], keys_of(analysis)[1:])]
    return _joined(analysis, whole, kept, log, to_advise=True)


def _opened(analysis: Analysis, sheets: Sequence[Sheet], log: Log) -> list[Cells]:
    found = [log.cells(x, keys.file) for x, keys in zip(sheets, keys_of(analysis))]
    if not found[0].n:
        log.add(no_rows_of_data(sheets[0].source))
    for cells, keys in zip(found, keys_of(analysis)):
        for column in own_columns(analysis, keys, cells.has):
            cells.require(column)
        if keys.match:
            found[0].require(keys.match)
    log.stop_if_refused()
    for cells, keys in zip(found, keys_of(analysis)):
        _add_second_names(cells.sheet, keys.alias)
    return found


def _add_second_names(sheet: Sheet, alias: str | None) -> None:
    """Under `as`, each column has a second name."""
    if alias:
        sheet.columns = sheet.columns | {f"{alias}.{k}": x for k, x in sheet.columns.items()}
        sheet.codes = sheet.codes | {f"{alias}.{k}": x for k, x in sheet.codes.items()}
        sheet.units = sheet.units | {f"{alias}.{k}": x for k, x in sheet.units.items()}
        sheet.unzoned = sheet.unzoned | {f"{alias}.{name}" for name in sheet.unzoned}
        sheet.header = [*sheet.header, *(f"{alias}.{name}" for name in sheet.header)]


def _joined(
    analysis: Analysis, whole: list[Cells], kept: list[Array], log: Log, *, to_advise: bool
) -> Joined:
    keys = keys_of(analysis)
    chosen = [
        log.cells(replace(x.sheet) if rows.all() else x.sheet.selected(rows), x.options)
        for x, rows in zip(whole, kept)
    ]
    for cells, own in zip(chosen, keys):
        if own.time == analysis.time and (analysis.visits or own is keys[0]):
            with_visit_times(analysis, cells)
    patient, ids = patients_of(chosen[0], analysis.id)
    main = Table(chosen[0], keys[0], patient, len(ids))
    gone = where.ids_without(analysis, whole[0], kept[0])
    main.unmet_patients = len(gone)
    tables = [main]
    for k, (cells, own) in enumerate(zip(chosen[1:], keys[1:]), 1):
        _question_missing_codes(cells, analysis.file, log)
        codes, names = cells.distinct(own.id or "", cells.everywhere, as_written=True)
        if own.match:
            rows, patient = _by_match(main, whole[0], kept[0], own.match, codes, names)
            cells = log.cells(cells.sheet.selected(rows), cells.options)
        else:
            places = _places(names, pd.Index(ids, dtype="str").append(gone))
            patient = np.append(np.where(places < len(ids), places, LEFT_OUT), NOBODY)
            patient = patient.astype(np.int32)[codes]
        cells.held = []
        tables.append(Table(cells, own, patient, len(ids)))
        tables[k].file = next(j for j in range(1, k + 1) if _same_file(whole[j], whole[k]))
    add_derived_keys(analysis, [x.cells for x in tables], to_advise=to_advise)
    for table, cells, rows in zip(tables, whole, kept):
        table.unmet = cells.sheet.count(~rows)
        if not table.is_timed:
            _refuse_duplicates(table, log, copies_count_once=table is not main)
    return tables, ids


def _refuse_duplicates(table: Table, log: Log, *, copies_count_once: bool) -> None:
    """A copy repeats a row of the same patient in every column that is read."""
    again = pd.Series(table.patient).duplicated().to_numpy() & (table.patient >= 0)
    if copies_count_once and again.any():
        columns = [pd.Series(table.patient), *table.cells.sheet.columns.values()]
        copies = again & pd.DataFrame(dict(enumerate(columns))).duplicated().to_numpy()
        if copies.any():
            log.add(say.rows_repeated(table.source, copies.sum()))
        again &= ~copies
    table.cells.reject(table.keys.id or "", np.flatnonzero(again), say.duplicate_record, keep="")


def _question_choice_of_origin(
    analysis: Analysis, cells: Cells, keys: Records, kept: Array, log: Log
) -> None:
    """The `where` of the origin's table chooses patients, so it may not use how they fared. A
    column that changes within patients describes the record, as a first high pressure does."""
    line = analysis.timeline
    assert line
    origin = keys.own(line.origin or "")
    if not (names := where.future_in_where(analysis, keys)):
        return
    rows = np.full(cells.n, origin in (keys.column, keys.time))
    if keys.name and not rows.any():
        codes, labels = cells.distinct(keys.name, cells.everywhere)
        rows = np.array([*(plain(x) == plain(origin) for x in labels), False])[codes]
    patient = cells.distinct(keys.id or "", cells.everywhere, as_written=True)[0]
    count = len(np.unique(patient[rows]))
    gone = count - len(np.unique(patient[rows & kept]))
    values = pd.DataFrame({x: cells.distinct(x, cells.everywhere)[0] for x in names})
    varies = values.where(values >= 0).groupby(patient).nunique().max() > 1
    source = cells.sheet.source
    log.extend(where.choosing_by_future([x for x in names if not varies[x]], source, gone, count))
    events = map(keys.own, raw([], analysis.derive, line.event, line.competing))
    if gone and (shared := [x for x in events if x in names and varies[x]]):
        log.add(say.origin_chosen_by_event(source, shared[0]))


def _question_missing_codes(cells: Cells, main: FileOptions, log: Log) -> None:
    """A table with a `file` of its own does not take the main one's codes."""
    if main.missing and not cells.options.missing:
        alike = Cells(cells.sheet, main, [])
        for column in cells.sheet.columns:
            if count := cells.sheet.count(cells.recorded(column) & ~alike.recorded(column)):
                log.add(say.missing_code_as_value(cells.sheet.source, count, column))


def _same_file(one: Cells, other: Cells) -> bool:
    """By content, since a data frame has no name."""
    ours, theirs = one.sheet, other.sheet
    shorter = min(len(ours.header), len(theirs.header))  # `as` adds names at the end
    if ours.header[:shorter] != theirs.header[:shorter] or ours.count() != theirs.count():
        return False
    _, here, there = np.intersect1d(ours.rows[:_COMPARED], theirs.rows[:_COMPARED], True, True)
    return one is other or all(
        one.labels(x.iloc[here]).equals(one.labels(theirs.columns[name].iloc[there]))
        for name, x in ours.columns.items()
        if name in theirs.columns
    )


def _only_describes(analysis: Analysis, keys: Records) -> bool:
    """Whether the records say only who has something, and no treatment or result rests on it."""
    line, stage = analysis.timeline, analysis.stages[0]
    assert line
    names = [line.origin, line.event, line.competing, analysis.outcome, stage.reward, *stage.parts]
    needed = raw(filter(None, names), analysis.derive, line.event, line.competing)
    return bool(keys.column and not keys.value and keys.column not in map(keys.own, needed))


def _by_match(
    main: Table, whole: Cells, kept: Array, column: str, codes: Array, names: list[str]
) -> tuple[Array, Array]:
    """Rows, and whose they are. A person's record is repeated for each of their stays."""
    person, people = main.cells.keys(column)
    stays = pd.DataFrame({"person": person, "patient": main.patient}).drop_duplicates()
    moved = stays.index[stays.patient.duplicated()].to_numpy()
    main.cells.complain(column, moved, say.match_changes())
    others = where.labels_without(whole, column, kept)
    places = np.append(_places(names, pd.Index(people, dtype="str").append(others)), NOBODY)[codes]
    stays = stays[stays.person >= 0]
    repeats = np.bincount(stays.person, minlength=len(people) + len(others) + 1)[places]
    check_rows(int(repeats.sum()), f"the records that `match: {column}` joins")
    rows = pd.DataFrame({"row": np.arange(len(codes)), "person": places}).merge(stays, how="left")
    nobody = np.where(rows.person >= len(people), LEFT_OUT, NOBODY)
    return rows.row.to_numpy(), np.where(rows.patient.isna(), nobody, rows.patient)


def _places(names: list[str], ids: pd.Index) -> Array:
    """An id that one file keeps as the text 007 may be the number 7 in another."""
    ours, theirs = ids, pd.Index(names, dtype="str")
    places = ours.get_indexer(theirs)
    if (places < 0).any() and all(map(is_number, [*names[:100], *ids[:100]])):
        ours = ours.str.lstrip("0")
        theirs = theirs.str.lstrip("0")
        if ours.is_unique and theirs.is_unique:
            return ours.get_indexer(theirs)
    return places
