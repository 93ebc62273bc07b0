"""Question the columns whose times end follow-up, but may not be meant to."""

import numpy as np

from odtr.arrays import Array
from odtr.data.records.end_times import EndTimes
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables
from odtr.data.sources.date_text import DAY
from odtr.messages.uncoded import warning

_NEARLY_ALL, _FEW = 0.9, 0.02  # shares of the patients
_SEVERAL = 5  # patients
_LONG_AGO = (1902 - 1970) * 365.25 * DAY


def refuse_repeated_records(ends: EndTimes) -> None:
    """Follow-up lasts to the last of a patient's visits, but only to the first of their switches
    of treatment."""
    tables, line = ends.tables, ends.tables.line
    if tables.new or not ends.is_list:
        return
    shares = {name: (~np.isnan(times)).mean() for name, times in ends.own.items()}
    for name, (table, times) in ends.rows.items():
        keys = table.keys
        if table is tables.main or keys.own(name) != keys.time or keys.is_episodes:
            continue
        if keys.time in (keys.own(x or "") for x in (line.event, line.competing, line.entry)):
            continue
        is_only_end = all(x < _NEARLY_ALL for other, x in shares.items() if other != name)
        if shares[name] >= _NEARLY_ALL and (is_only_end or tables.has_values(table)):
            continue
        several = table.extreme(times, tables.n, largest=False) < ends.own[name]
        table.cells.complain(
            name,
            table.first_rows(tables.n)[several],
            "this patient has several records, and `end` could be the first or the last",
            "Keep only the one that ends each patient's follow-up, with `where` or in the file.",
        )


def question_early_ends(tables: Tables, given: dict[str, tuple[Table, Array]]) -> None:
    """Patients whose end or event is before an origin from records are left out. A code for none,
    such as 1900-01-01, would leave out the living. `given` has each column's times, by patient."""
    for name, (table, own) in given.items():
        patients = own < 0
        if not patients.any():
            continue
        times = table.times(name)
        sheet = table.cells.sheet
        rows = np.flatnonzero(np.append(patients, False)[table.patient] & ~np.isnan(times.values))
        values, counts = np.unique(times.values[rows], return_counts=True)
        same_scale = times.are_dates == tables.origin.are_dates
        start = np.nanmin(tables.origin.values) if same_scale else 0
        is_code = (counts >= max(_SEVERAL, len(rows) / 2)) & (values < start)
        is_code &= not table.keys.is_episodes
        is_code |= times.are_dates & (values < _LONG_AGO)
        if is_code.any():
            table.cells.complain(
                name,
                rows[np.isin(times.values[rows], values[is_code])],
                "{cell} is before every patient's origin, and looks like a code for none",
                "If it is, empty those cells, or if no column has it as a value, list it under "
                "`file: {missing: [...]}`. If not, remove these patients.",
            )
        elif patients.sum() > max(_SEVERAL, _FEW * tables.n):
            text = (
                f"For {patients.sum():,} of {tables.n:,} patients '{name}' is before their origin "
                f"(first: {sheet.source}, row {sheet.rows[rows[0]]}), and they are left out. Check "
                "that those times are real, and ended follow-up."
            )
            sheet.notes.append(warning(text))
