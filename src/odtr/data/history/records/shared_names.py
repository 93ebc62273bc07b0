"""Which table is meant by a column that several have. The order of the tables never decides.

Two cases draw only a warning: a status beside `end` goes with it (`event_times.py`), and a
covariate pools the tables that have times (`variables.py`).
"""

import numpy as np

from odtr.arrays import Array
from odtr.data.history.table import Table
from odtr.errors import InputError
from odtr.messages import record_tables as say
from odtr.spec.labels import identity


def meant(holders: list[Table], main: Table, columns: list[str]) -> Table:
    """The main table, if in each other the column has `as` or a role of its own, such as `until`.
    Or else the one whose values the others only repeat, as ADaM's tables repeat those of ADSL."""
    rivals = [x for x in holders[1:] if not (x.keys.alias or set(columns) <= {*x.keys.key_columns})]
    if len(holders) == 1 or holders[0] is main and not rivals:
        return holders[0]
    for table in sorted(holders, key=lambda x: (x is not main, x.is_timed)):
        if all(repeats(x, table, name) for x in holders for name in columns):
            return table
    other = next((x for x in holders[1:] if x.keys.alias), holders[-1])
    sources = [x.source for x in holders]
    raise InputError(
        say.column_in_rival_tables(
            columns[0], sources, other.source, other.keys.alias, holders[0] is main
        )
    )


def repeats(copy: Table, original: Table, column: str) -> bool:
    """Whether each value in `copy` is the one value that its patient has in `original`."""
    if not (copy.cells.has(column) and original.cells.has(column)):
        return False
    own = copy.by_row(original.largest(_values(original, column)))
    values = _values(copy, column)
    return bool(((values == own) | np.isnan(values)).all())


def _values(table: Table, column: str) -> Array:
    codes, names = table.cells.distinct(column, table.patient >= 0)
    return np.array([*(identity(x.removesuffix(" 00:00:00")) for x in names), np.nan])[codes]
