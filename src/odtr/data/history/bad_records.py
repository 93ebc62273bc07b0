"""A bad cell in a table of records is held back, and refused only if the analysis uses it. Each
refusal gives the `where` that would leave it out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.history.table import Table
from odtr.data.sources.cells import BadCells
from odtr.errors import InputError
from odtr.messages import record_tables as say
from odtr.messages.message import Message
from odtr.spec.derived import raw
from odtr.spec.expressions import as_written
from odtr.spec.labels import as_label
from odtr.spec.model import Analysis

_MOST_LISTED = 8


@dataclass(frozen=True)
class InUse:
    """What the analysis turned out to use. The last three have an entry for each patient."""

    records: Array  # a mask, counting through all tables
    episodes_until: float
    included: Array
    has_origin: Array
    until: Array  # the last time that counts


@contextmanager
def bad_cells_first(analysis: Analysis, tables: list[Table], has_origin: Array) -> Iterator[None]:
    """If the stages cannot be built, a bad cell that was held back may be the cause."""
    try:
        yield
    except InputError as error:
        records = np.zeros(sum(x.cells.n for x in tables), bool)
        in_use = InUse(records, np.inf, has_origin, has_origin, np.full(len(has_origin), np.inf))
        raise InputError(*bad_cells(analysis, tables, in_use), *error.refusals) from None


def bad_cells(analysis: Analysis, tables: list[Table], in_use: InUse) -> Iterator[Message]:
    """Patients who are not included still need what chose among them: the origin, and the columns
    of `cohort`."""
    screening = sorted(set(raw([], analysis.derive, analysis.cohort)) - {analysis.id})
    origin = analysis.timeline and analysis.timeline.origin
    for table in tables:
        for bad in table.cells.held or []:
            rows = bad.rows[table.patient[bad.rows] >= 0]
            patient = table.patient[rows]
            time = table.time[rows] if table.is_timed else np.full(len(rows), np.nan)
            counts = table.used[rows] | in_use.records[rows + table.offset] | table.decisive[rows]
            counts &= ~(time > in_use.until[patient])
            if table.keys.is_episodes:
                counts &= ~(time > in_use.episodes_until)
            counts |= table.read[rows] & np.isnan(time)
            counts |= bad.column in table.timing_columns
            counts |= bad.column == table.keys.id and bool(table.timing_columns)
            screens = table.rows_named(*screening)[rows] | (bad.column in screening)
            if bad.column in table.keys.key_columns:
                screens |= any(map(table.cells.has, screening))
            counts &= in_use.included[patient] | screens & in_use.has_origin[patient]
            if bad.column == table.keys.time and table.origin_rows is not None:
                counts |= table.origin_rows[rows]
            counts |= bad.column == origin and bad.column in table.timing_columns
            for refusal in table.cells.refusals(bad.column, rows[counts], bad.problem):
                yield refusal.followed_by(_leaving_out(table, bad, rows[counts]))


def without_patients(main: Table, ids: Array) -> Message | None:
    """How to leave out these patients, if they are few."""
    if not (main.keys.id and 0 < len(ids) <= _MOST_LISTED):
        return None
    keep = f"{as_written(main.keys.id)} not in [{', '.join(map(_quoted, ids))}]"
    return say.leave_out_patients(_where(main, keep))


def row_condition(table: Table, columns: Iterable[str | None], row: int) -> str:
    """A `where` that keeps all but the rows that have this one's cells in the columns."""
    cells = {table.keys.own(x): _cell(table, x, row) for x in columns if x and table.cells.has(x)}
    return f"not ({' and '.join(f'{as_written(x)} == {cell}' for x, cell in cells.items())})"


def _leaving_out(table: Table, bad: BadCells, rows: Array) -> Message | None:
    keep = bad.keep
    column = as_written(table.keys.own(bad.column))
    if callable(keep):
        keep = keep(int(rows.min()))
    elif keep is None:
        first = (
            table.cells.sheet.columns[bad.column].iloc[rows].drop_duplicates().index[:_MOST_LISTED]
        )
        cells = [_cell(table, bad.column, row) for row in first]
        keep = f"{column} not in [{', '.join(cells)}]" if cells[1:] else f"{column} != {cells[0]}"
    return say.leave_out_rows(_where(table, keep)) if keep else None


def _where(table: Table, keep: str) -> str:
    return f"({table.keys.where}) and {keep}" if table.keys.where else keep


def _cell(table: Table, column: str, row: int) -> str:
    sheet = table.cells.sheet
    if column in sheet.visit_names:  # `where` sees a visit's name, and not its time
        return _quoted(as_label(sheet.visit_names[column].loc[[sheet.rows[row]]].iloc[0]))
    return _quoted(as_label(sheet.columns[column].iloc[row]).removesuffix(" 00:00:00"))


def _quoted(text: str) -> str:
    return f'"{text}"' if "'" in text else f"'{text}'"
