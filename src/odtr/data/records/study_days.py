"""Times that count from 1 on the origin's day, as CDISC's relative days do."""

import re

import numpy as np

from odtr.data.records.tables import Tables
from odtr.messages.uncoded import warning

_RELATIVE_DAY = re.compile(r"(A|AST|AEN|VISIT|[A-Z]{2}(ST|EN)?)DY", re.IGNORECASE)


def question_study_days(tables: Tables, treatments: list[str]) -> None:
    """Read as they stand, the records of the first day come too late for the first stage."""
    every = tables.line.every
    has_origin = tables.clock.place is not None
    start = every[0] if isinstance(every, list) else 0
    if tables.new or start > 0 or has_origin and not tables.origin.are_dates:
        return
    for table in tables.timed:
        if not table.counts_from_one:
            continue
        column = table.keys.time or ""
        rows = tables.rows_in_use(table)
        first_day = np.flatnonzero(rows & (table.time == 1))
        remedy = "start the stages on day 1, as in `every: [1, 29, 57]`."
        if _RELATIVE_DAY.fullmatch(column):
            problem = "in CDISC day 1 is the origin's own, but here it is read as the day after"
            remedy = f"Name the table's dates instead, such as ADT or ASTDT, or {remedy}"
            table.cells.complain(column, first_day, problem, remedy)
        elif any(table.has_name(x) or table.cells.has(x) for x in treatments):
            firsts = table.extreme(np.where(rows, table.time, np.nan), tables.n, largest=False)
            if (firsts == 1).sum() > (~np.isnan(firsts)).sum() / 2:
                text = (
                    f"Most treatment in {table.source} begins at '{column}' 1, and none at 0, so "
                    f"it counts only from the second stage. If 1 is the origin itself, {remedy}"
                )
                table.cells.sheet.notes.append(warning(text))
