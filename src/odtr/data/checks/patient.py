"""One patient's records, in the order in which they were made, and what came of each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odtr.data.checks.accounting import FATES, UNMET, fates
from odtr.data.design.staging import Staging
from odtr.data.history.model import Ending
from odtr.data.history.table import Table
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet
from odtr.spec.labels import as_label

_ENDINGS = {Ending.EVENT: "the event", Ending.COMPETING: "the competing event"}


@dataclass(frozen=True)
class Record:
    time: float  # since the origin; minus infinity for what holds throughout
    place: str
    content: str
    fate: str


def records_of(staging: Staging, patient: int, sheets: Sequence[Sheet]) -> list[Record]:
    """`sheets` are the tables before `where`."""
    found, follow_up, tables = [], staging.values.follow_up, staging.values.histories.tables
    main = tables[0]
    for table, whole in zip(tables, sheets):
        sheet, fate = table.cells.sheet, fates(staging, table)
        if table.unmet and table.keys.id:
            own = main.cells.sheet.columns[table.keys.match or main.keys.id or ""]
            name = as_label(own.iloc[int((main.patient == patient).argmax())])
            cells = Cells(whole, table.cells.options, [])
            codes, ids = cells.distinct(table.keys.id, cells.everywhere, as_written=True)
            theirs = np.isin(codes, [k for k, x in enumerate(ids) if x == name])
            for row in np.flatnonzero(theirs & ~np.isin(whole.rows, sheet.rows)).tolist():
                place = f"{sheet.source}, row {whole.rows[row]}"
                found.append(Record(np.inf, place, _content(table, whole, row), UNMET))
        for row in np.flatnonzero(table.patient == patient).tolist():
            content = _content(table, sheet, row)
            time = float(np.nan_to_num(table.time[row], nan=np.inf)) if table.is_timed else -np.inf
            found.append(
                Record(time, f"{sheet.source}, row {sheet.rows[row]}", content, FATES[fate[row]])
            )
    if not np.isnan(end := follow_up.end[patient]):
        how = _ENDINGS.get(follow_up.ending[patient], "no event")
        found.append(Record(float(end), "", f"Follow-up ends, with {how}", ""))
    return sorted(found, key=lambda record: record.time)


def _content(table: Table, sheet: Sheet, row: int) -> str:
    filled = {
        table.keys.own(name): table.cells.text(x.iloc[row : row + 1]).dropna()
        for name, x in sheet.columns.items()
        if table.keys.own(name) != table.keys.id
    }
    return ", ".join(f"{name} {_short(x.iloc[0])}" for name, x in filled.items() if len(x))


def _short(cell: str) -> str:
    try:
        return as_label(cell) if float(cell).is_integer() else f"{float(cell):.6g}"
    except ValueError:
        return as_label(cell).removesuffix(" 00:00:00")
