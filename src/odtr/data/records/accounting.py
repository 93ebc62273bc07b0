"""What became of every record."""

import numpy as np

from odtr.arrays import Array
from odtr.data.records.built import TableAccount
from odtr.data.records.table import Table
from odtr.messages.uncoded import warning

FATES = [
    "used",
    "patient not in the main table",
    "patient not in the cohort",
    "not a measurement that the analysis uses",
    "no time",
    "after the patient's end",
    "after the start of the patient's last stage",
    "empty, too old, or replaced by a later one",
]
UNMET = "does not meet `where`"
_USED, _STRANGER, _OUTSIDE, _UNNEEDED, _UNTIMED, _AFTER_END, _LATE, _REPLACED = range(len(FATES))


def fates(table: Table, included: Array, end: Array, last_start: Array) -> Array:
    """For each record an index into `FATES`. The other three have an entry for each patient."""
    patient = table.patient
    reasons = {  # the first that holds counts
        _STRANGER: (patient < 0) & ~table.left_out,
        _OUTSIDE: ~np.append(included, False)[patient],
        _UNNEEDED: ~table.relevant,
    }
    if table.is_timed:
        late = table.time > last_start[patient]
        reasons[_UNTIMED] = np.isnan(table.time)
        reasons[_AFTER_END] = table.time > end[patient]
        reasons[_USED] = table.used & ~late if table.keys.is_episodes else table.used
        reasons[_LATE] = late
    otherwise = np.int8(_REPLACED if table.is_timed else _USED)
    return np.select(list(reasons.values()), [np.int8(fate) for fate in reasons], otherwise)


def account(table: Table, fate: Array, stop: Array, *, new: bool) -> TableAccount:
    """It warns of the records that come after their patient's `stop`."""
    sheet = table.cells.sheet
    counts = np.bincount(fate, minlength=len(FATES))
    counts[_OUTSIDE] += table.outside
    if counts[_STRANGER] == len(fate) > 0 and not new:
        problem = "{cell} is not an id of the main table, and nor is any other here"
        table.cells.complain(
            table.keys.id or "", np.arange(1), problem, "Write the ids alike in both."
        )
    for k, what, remedy in (
        (
            _STRANGER,
            "have no id, or are of patients who are not in the main table",
            "Check their ids.",
        ),
        (_UNTIMED, "have no time", "Fill it in to use them."),
        (_AFTER_END, "come after the patient's follow-up ended", "Check the dates, and `end`."),
    ):
        rows = np.flatnonzero(fate == k)
        if k == _AFTER_END and len(rows):
            rows = rows[table.time[rows] > stop[table.patient[rows]]]
        if len(rows):
            where = f"first: row {sheet.rows[rows[0]]}"
            text = f"In {sheet.source}, {len(rows):,} records {what} ({where}), and are left out."
            sheet.notes.append(warning(f"{text} {remedy}"))
    early = int(((fate == _USED) & (table.time < 0)).sum()) if table.is_timed else 0
    left_out = {reason: int(x) for reason, x in zip(FATES[1:], counts[1:]) if x}
    if table.unmet:
        left_out = {UNMET: table.unmet} | left_out
    return TableAccount(sheet.source, int(counts[_USED]), early, left_out)
