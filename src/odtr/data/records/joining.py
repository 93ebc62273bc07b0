"""Keep each table's rows that meet its `where`, and find whose they are."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.layout import refuse_totals
from odtr.data.records.table import LEFT_OUT, NOBODY, Table
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet, check_rows, plain
from odtr.data.sources.where import future_columns, main_rows, question_future, rows_where
from odtr.errors import InputError
from odtr.messages.uncoded import Problem, note, warning
from odtr.spec.derived import names_in, raw
from odtr.spec.labels import is_number
from odtr.spec.model import Analysis, FileOptions, Records


def joined(
    analysis: Analysis,
    sheets: Sequence[Sheet],
    keys: list[Records],
    problems: list[Problem],
    *,
    new: bool,
) -> tuple[list[Table], Array]:
    """The tables, the main one first, and the patients' ids."""
    before = len(problems)
    whole = Cells(sheets[0], analysis.file, problems)
    if not whole.n:
        problems.append(f"{whole.sheet.source}: it has no rows of data.")
    for sheet, own in zip(sheets, keys):
        for column in own.key_columns:
            Cells(sheet, FileOptions(), problems).require(column)
        if own.match:
            whole.require(own.match)
    if problems[before:]:
        raise InputError(*problems)
    sheet, gone = main_rows(analysis, sheets[0], new=new)
    main, ids = _main_table(sheet, keys[0], problems)
    main.unmet = whole.n - main.cells.n
    tables, others = [main], sheets[1:]
    files = [next(k for k, x in enumerate(others, 1) if _same_file(x, y)) for y in others]
    for sheet, own, file in zip(others, keys[1:], files):
        count = len(sheet.rows)
        options = own.file or FileOptions()
        sheet = _qualified(sheet, own)
        if own.where:
            optional = _only_describes(analysis, own)
            kept = rows_where(sheet, own.where, options, new=new, optional=optional)
            if not new:
                _question_choice_of_origin(analysis, Cells(sheet, options, []), own, kept)
            sheet = sheet.selected(kept)
        _question_missing_codes(sheet, options, analysis.file)
        unmet = count - len(sheet.rows)
        cells = Cells(sheet, options, problems)
        codes, names = cells.distinct(own.id or "", cells.everywhere, as_written=True)
        if own.match:
            rows, patient = _by_match(main, whole, own.match, codes, names)
            sheet = sheet.selected(rows)
        else:
            places = _places(names, [*ids, *gone])
            patient = np.append(np.where(places < len(ids), places, LEFT_OUT), NOBODY)
            patient = patient.astype(np.int32)[codes]
        tables.append(table := Table(sheet, own, problems, patient))
        table.unmet, table.cells.held, table.file = unmet, [], file
    for table in tables:
        if table.is_timed:
            continue
        again = pd.Series(table.patient).duplicated().to_numpy() & (table.patient >= 0)
        if table is not main and again.any():
            again &= ~_copies(table)
        remedy = "Keep one row per patient with `where`, or name the table's `time` column."
        problem = "the id {cell} is a duplicate"
        table.cells.reject(table.keys.id or "", np.flatnonzero(again), problem, remedy, keep="")
    if not (analysis.cluster or new):
        _suggest_cluster(main, keys, len(ids))
    return tables, ids


def _question_choice_of_origin(
    analysis: Analysis, cells: Cells, keys: Records, kept: Array
) -> None:
    """The `where` of the origin's table chooses patients, so it may not use how they fared. A
    column that changes within patients describes the record, as a first high pressure does."""
    line = analysis.timeline
    assert line
    origin = keys.own(line.origin or "")
    future = set(map(keys.own, future_columns(analysis)))
    future -= {*keys.key_columns, keys.column}
    names = [x for x in names_in(keys.where or "") if keys.own(x) in future]
    if not names:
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
    question_future([x for x in names if not varies[x]], cells.sheet, gone, count)
    events = map(keys.own, raw([], analysis.derive, line.event, line.competing))
    if gone and (shared := [x for x in events if x in names and varies[x]]):
        text = (
            f"The `where` of {cells.sheet.source} chooses each patient's time zero by "
            f"'{shared[0]}', which an event rests on too. Unless it was known at the record's "
            "time, that biases the results."
        )
        cells.sheet.notes.append(warning(text))


def _question_missing_codes(sheet: Sheet, options: FileOptions, main: FileOptions) -> None:
    """A table with a `file` of its own does not take the main one's codes."""
    if options.missing or not main.missing:
        return
    own, alike = Cells(sheet, options, []), Cells(sheet, main, [])
    for column in sheet.columns:
        if count := (own.recorded(column) & ~alike.recorded(column)).sum():
            text = (
                f"In {sheet.source}, {count:,} cells of '{column}' hold a code of the main table's "
                "`missing`, and count as values. If they are missing, repeat it in this `file`."
            )
            sheet.notes.append(warning(text))


def _same_file(one: Sheet, other: Sheet) -> bool:
    """By content, since a data frame has no name."""
    return one is other or (
        one.header == other.header
        and len(one.rows) == len(other.rows)
        and all(x.equals(other.columns.get(name, x)) for name, x in one.columns.items())
    )


def _only_describes(analysis: Analysis, keys: Records) -> bool:
    """Whether the records say only who has something, and no treatment or result rests on it."""
    line, stage = analysis.timeline, analysis.stages[0]
    assert line
    names = [line.origin, line.event, line.competing, analysis.outcome, stage.reward, *stage.parts]
    needed = raw(filter(None, names), analysis.derive, line.event, line.competing)
    return bool(keys.column and not keys.value and keys.column not in map(keys.own, needed))


def _copies(table: Table) -> Array:
    """The rows that repeat one of the same patient in every column that is read."""
    sheet = table.cells.sheet
    cells = pd.DataFrame(dict(enumerate([pd.Series(table.patient), *sheet.columns.values()])))
    found = cells.duplicated().to_numpy() & (table.patient >= 0)
    if found.any():
        text = f"In {sheet.source}, {found.sum():,} rows repeat an earlier one, and count once."
        sheet.notes.append(note(text))
    return found


def _main_table(sheet: Sheet, keys: Records, problems: list[Problem]) -> tuple[Table, Array]:
    cells = Cells(sheet, keys.file or FileOptions(), problems)
    if keys.id:
        patient, ids = cells.keys(keys.id)
        refuse_totals(cells, keys.id, patient, ids)
    else:
        patient = np.arange(cells.n)
        ids = ((patient if sheet.places is None else sheet.places) + 1).astype(str).astype(object)
    return Table(sheet, keys, problems, patient), ids


def _qualified(sheet: Sheet, keys: Records) -> Sheet:
    """Under `as`, each column has a second name."""
    if keys.alias:
        for held in (sheet.columns, sheet.codes):
            held |= {f"{keys.alias}.{name}": x for name, x in held.items()}
        sheet.units |= {f"{keys.alias}.{name}": x for name, x in sheet.units.items()}
        sheet.unzoned |= {f"{keys.alias}.{name}" for name in sheet.unzoned}
        sheet.header = [*sheet.header, *(f"{keys.alias}.{name}" for name in sheet.header)]
    return sheet


def _by_match(
    main: Table, whole: Cells, column: str, codes: Array, names: list[str]
) -> tuple[Array, Array]:
    """Rows, and whose they are. A person's record is repeated for each of their stays."""
    person, people = main.cells.keys(column)
    stays = pd.DataFrame({"person": person, "patient": main.patient}).drop_duplicates()
    moved = stays.index[stays.patient.duplicated()].to_numpy()
    main.cells.complain(column, moved, "it changes within an id", "Give each id one value.")
    others = set(whole.distinct(column, whole.everywhere, as_written=True)[1]) - set(people)
    places = np.append(_places(names, [*people, *others]), NOBODY)[codes]
    stays = stays[stays.person >= 0]
    repeats = np.bincount(stays.person, minlength=len(people) + len(others) + 1)[places]
    check_rows(int(repeats.sum()), f"the records that `match: {column}` joins")
    rows = pd.DataFrame({"row": np.arange(len(codes)), "person": places}).merge(stays, how="left")
    nobody = np.where(rows.person >= len(people), LEFT_OUT, NOBODY)
    return rows.row.to_numpy(), np.where(rows.patient.isna(), nobody, rows.patient)


def _suggest_cluster(main: Table, keys: list[Records], count: int) -> None:
    for column in dict.fromkeys(x.match for x in keys if x.match):
        if len(main.cells.distinct(column, main.cells.everywhere)[1]) < count:
            main.cells.sheet.notes.append(
                warning(
                    f"Several ids share one '{column}', yet count as independent, which can make "
                    f"the intervals too narrow. If they are one person's, set `cluster: {column}`."
                )
            )


def _places(names: list[str], ids: list[str]) -> Array:
    """An id that one file keeps as the text 007 may be the number 7 in another."""
    ours, theirs = (pd.Index(x, dtype="str") for x in (ids, names))
    places = ours.get_indexer(theirs)
    if (places < 0).any() and all(map(is_number, [*names[:100], *ids[:100]])):
        ours = ours.str.lstrip("0")
        theirs = theirs.str.lstrip("0")
        if ours.is_unique and theirs.is_unique:
            return ours.get_indexer(theirs)
    return places
