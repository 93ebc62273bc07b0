"""The record that starts a patient's follow-up, which is not also the event that ends it."""

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables


def index_records(tables: Tables, table: Table) -> Array:
    """A mask of this table's rows, whichever entry of their file gave the origin."""
    found = np.zeros(table.cells.n, bool)
    for other, rows in tables.origin_records.items():
        rows = rows & (other.time == 0)
        if other is table:
            found |= rows
        elif other.file == table.file:
            found |= _places(table).isin(_places(other)[rows])
    return (found | _own_stays(tables, table)) & (table.time == 0)


def _places(table: Table) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([table.patient, table.cells.sheet.rows])


def _own_stays(tables: Tables, table: Table) -> Array:
    """Under `match`, a table of admissions holds each stay itself. Its time is then a column of
    the main table too, and is never after the origin."""
    main = tables.main
    column = table.keys.time or ""
    found = np.zeros(table.cells.n, bool)
    if not (table.keys.match and main.cells.has(column)):
        return found
    began = main.extreme(tables.since_origin(main, column), tables.n, largest=False)
    if (began <= 0)[~np.isnan(tables.origin.values)].all():
        rows = np.flatnonzero(table.time == np.append(began, np.nan)[table.patient])
        found[rows[np.unique(table.patient[rows], return_index=True)[1]]] = True
    return found
