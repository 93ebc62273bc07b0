"""One patient's records, in the order in which they were made, and what came of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from odtr.data.checks.accounting import FATES, UNMET, UNNEEDED, USED, fates
from odtr.data.design.staging import Staging
from odtr.data.history.model import Ending
from odtr.data.history.table import Table
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet
from odtr.messages.phrases import joined
from odtr.spec.labels import as_label

_ENDINGS = {Ending.EVENT: "the event", Ending.COMPETING: "the competing event"}


@dataclass(frozen=True)
class Record:
    time: float  # since the origin; minus infinity for what holds throughout
    place: str
    content: str
    fate: str


def records_of(
    staging: Staging,
    patient: int,
    sheets: Sequence[Sheet],
    outcomes: Mapping[str, Staging] | None = None,
) -> list[Record]:
    """`sheets` are the tables before `where`. The other `outcomes` may use more of the records."""
    found, follow_up, tables = [], staging.values.follow_up, staging.values.histories.tables
    main = tables[0]
    own_id = staging.values.histories.ids[patient]
    for k, (table, whole) in enumerate(zip(tables, sheets)):
        sheet, fate = table.cells.sheet, fates(staging, table)
        others = {name: _fates_by_row(x, k, own_id) for name, x in (outcomes or {}).items()}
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
            number = sheet.rows[row]
            words = _in_words(fate[row], {x: y[number] for x, y in others.items() if number in y})
            found.append(Record(time, f"{sheet.source}, row {number}", content, words))
    if not np.isnan(end := follow_up.end[patient]):
        how = _ENDINGS.get(follow_up.ending[patient], "no event")
        found.append(Record(float(end), "", f"Follow-up ends, with {how}", ""))
    return sorted(found, key=lambda record: record.time)


def _fates_by_row(staging: Staging, k: int, patient_id: str) -> dict[int, int]:
    """Of one patient's records in a table, by their rows in its file."""
    histories = staging.values.histories
    table = histories.tables[k]
    own = np.isin(table.patient, np.flatnonzero(histories.ids == patient_id))
    return dict(zip(table.cells.sheet.rows[own].tolist(), fates(staging, table)[own].tolist()))


def _in_words(fate: int, outcomes: dict[str, int]) -> str:
    """A record's fate, given those that it has under the other outcomes."""
    if fate != USED and (users := [f"'{name}'" for name, x in outcomes.items() if x == USED]):
        return f"used for {joined(users)}"
    return FATES[next((x for x in (fate, *outcomes.values()) if x != UNNEEDED), UNNEEDED)]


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
