"""Refuse the bad records that the analysis uses, each with the `where` that would leave it out."""

import json
from collections.abc import Iterable

import numpy as np

from odtr.arrays import Array
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables
from odtr.data.sources.cells import BadCells
from odtr.spec.expressions import as_written
from odtr.spec.labels import as_label

_MOST_LISTED = 8


def refuse_used(
    tables: Tables, included: Array, until: Array, episodes_until: float, screening: list[str]
) -> None:
    """`included` and `until`, the last time that counts, are each patient's. Those who are not
    included still need what chose among them: the origin, and the names in `screening`."""
    has_origin = ~np.isnan(tables.origin.values)
    for table in tables.all:
        held = table.cells.held or []
        table.cells.held = None
        for bad in held:
            rows = bad.rows[table.patient[bad.rows] >= 0]
            patient = table.patient[rows]
            time = table.time[rows] if table.is_timed else np.full(len(rows), np.nan)
            counts = (table.used[rows] | table.decisive[rows]) & ~(time > until[patient])
            if table.keys.is_episodes:
                counts &= ~(time > episodes_until)
            counts |= table.read[rows] & np.isnan(time)
            counts |= bad.column in table.timing_columns
            counts |= bad.column == table.keys.id and bool(table.timing_columns)
            screens = table.rows_named(*screening)[rows] | (bad.column in screening)
            if bad.column in table.keys.key_columns:
                screens |= any(map(table.cells.has, screening))
            counts &= included[patient] | screens & has_origin[patient]
            if bad.column == table.keys.time and table in tables.origin_records:
                counts |= tables.origin_records[table][rows]
            counts |= bad.column == tables.line.origin and bad.column in table.timing_columns
            if counts.any():
                remedy = f"{bad.remedy} {_leaving_out(table, bad, rows[counts])}".strip()
                table.cells.complain(bad.column, rows[counts], bad.problem, remedy)


def without_patients(tables: Tables, patients: Array) -> str:
    """The sentence that says how to leave out these patients, if they are few."""
    keys, ids = tables.main.keys, tables.ids[patients]
    if not (keys.id and 0 < len(ids) <= _MOST_LISTED):
        return ""
    keep = f"{as_written(keys.id)} not in [{', '.join(map(_quoted, ids))}]"
    return f"To leave such patients out, give the main table {_where(tables.main, keep)}."


def row_condition(table: Table, columns: Iterable[str | None], row: int) -> str:
    """A `where` that keeps all but the rows that have this one's cells in the columns."""
    cells = {table.keys.own(x): _cell(table, x, row) for x in columns if x and table.cells.has(x)}
    return f"not ({' and '.join(f'{as_written(x)} == {cell}' for x, cell in cells.items())})"


def _leaving_out(table: Table, bad: BadCells, rows: Array) -> str:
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
    return f"To leave such rows out, give this table {_where(table, keep)}." if keep else ""


def _where(table: Table, keep: str) -> str:
    keep = f"({table.keys.where}) and {keep}" if table.keys.where else keep
    return f"`where: {json.dumps(keep, ensure_ascii=False)}`"


def _cell(table: Table, column: str, row: int) -> str:
    return _quoted(as_label(table.cells.sheet.columns[column].iloc[row]).removesuffix(" 00:00:00"))


def _quoted(text: str) -> str:
    return f'"{text}"' if "'" in text else f"'{text}'"
