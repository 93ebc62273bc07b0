"""Which table is meant by a column that several have. The order of the tables never decides.

Two cases draw only a warning: a status beside `end` goes with it (`endings.py`), and a covariate
pools the tables that have times (`sources.py`).
"""

import numpy as np

from odtr.arrays import Array
from odtr.data.records.table import Table
from odtr.errors import InputError
from odtr.messages.phrases import joined
from odtr.spec.labels import identity


def meant(holders: list[Table], main: Table, columns: list[str], count: int) -> Table:
    """The main table, if in each other the column has `as` or a role of its own, such as `until`.
    Or else the one whose values the others only repeat, as ADaM's tables repeat those of ADSL.
    `count` is the number of patients."""
    rivals = [x for x in holders[1:] if not (x.keys.alias or set(columns) <= {*x.keys.key_columns})]
    if len(holders) == 1 or holders[0] is main and not rivals:
        return holders[0]
    for table in sorted(holders, key=lambda x: (x is not main, x.is_timed)):
        if all(repeats(x, table, name, count) for x in holders for name in columns):
            return table
    other = next((x for x in holders[1:] if x.keys.alias), holders[-1])
    alias = other.keys.alias or "other"
    remedy = f"Write {alias}.{columns[0]} for that of {other.source}"
    if not other.keys.alias:
        remedy += ", and give its entry in `records` the key `as: other`"
    if holders[0] is main:
        remedy += ". Once the others have `as`, the plain name is the main table's"
    raise InputError(
        f"'{columns[0]}' is a column of {joined([x.source for x in holders])}, with different "
        f"values. Say which is meant. {remedy}."
    )


def repeats(copy: Table, original: Table, column: str, count: int) -> bool:
    """Whether each value in `copy` is the one value that its patient has in `original`."""
    if not (copy.cells.has(column) and original.cells.has(column)):
        return False
    own = np.append(original.extreme(_values(original, column), count, largest=True), np.nan)
    values = _values(copy, column)
    return bool(((values == own[copy.patient]) | np.isnan(values)).all())


def _values(table: Table, column: str) -> Array:
    codes, names = table.cells.distinct(column, table.patient >= 0)
    return np.array([*(identity(x.removesuffix(" 00:00:00")) for x in names), np.nan])[codes]
