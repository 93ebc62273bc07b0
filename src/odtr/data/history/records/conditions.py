"""What a column or condition under `event` or `competing` says of each row of a table."""

import re
from collections.abc import Mapping

import numpy as np

from odtr.arrays import Array
from odtr.data.history.column import identities
from odtr.data.history.records.tables import Tables
from odtr.data.history.statuses import is_named_censored
from odtr.data.history.table import Table
from odtr.errors import InputError
from odtr.messages import events as say
from odtr.messages.expressions import not_a_condition
from odtr.messages.statuses import event_named_censored
from odtr.spec.derived import expanded
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import as_written, parse, refuse_choices
from odtr.spec.labels import is_number, position

_TIME = re.compile(r"day|time|week|month|year|date|hour|dy$|dt$|_on$|_at$", re.IGNORECASE)
_MOST_CODES = 10
_MANY_ZEROS = 0.2


def holds_times(table: Table, column: str, tables: Tables) -> bool:
    """Whether a column says when an event happened: as dates, or as numbers that are empty for
    some patients, and are no status's codes."""
    if table.reader.holds_dates(column):
        return True
    codes, found = table.cells.distinct(column, table.patient >= 0)
    if not found:  # such as a table of deaths, when nobody has died
        return column in tables.line.ends or bool(_TIME.search(column))
    if set(found) <= {"0", "1"} or np.mean([is_number(x) for x in found]) < 0.5:
        return False
    is_named = bool(_TIME.search(column)) or column in table.cells.sheet.units
    zeros = (codes == found.index("0")).sum() / (codes >= 0).sum() if "0" in found else 0
    everyone = len(np.unique(table.patient[codes >= 0])) == tables.n
    if table.is_time(column) or tables.is_extract:  # codes were refused in training
        return True
    if everyone or zeros > _MANY_ZEROS or not (is_named or len(found) > _MOST_CODES):
        return False
    tables.log.add(
        (say.event_column_is_time if is_named else say.event_column_may_be_codes)(column)
    )
    return True


def holds_in(
    table: Table, text: str, tables: Tables, derive: Mapping[str, str], ends: Mapping[str, Array]
) -> tuple[Array, float]:
    """1, 0 or NaN for each row, and for a patient with no row. `text` is a column or condition,
    which may also name the patient's `ends`."""
    cells = table.cells
    columns = dict[str, Array]()
    if cells.has(text):
        return _indicator(table, text), np.nan

    def resolve(name: str, lag: int) -> tuple[str, list[str] | None]:
        refuse_choices(name)
        if lag:
            raise InputError(say.lag_in_event())
        if name in ends and not cells.has(name):
            columns[name] = table.by_row(ends[name])
            return name, None
        if not cells.has(name):
            tables.require(name)
            raise InputError(say.event_spans_tables(name, table.source))
        known = table.patient >= 0
        levels = None
        table.reader.refuse_unnamed_dates(name)
        if table.reader.holds_dates(name):
            values = tables.since_origin(table, name)
        elif cells.by_codes(name, known) and "'" not in text and '"' not in text:
            values = cells.numbers(name, known)
        elif table.keys.own(name) == table.keys.name:  # it may have thousands of labels
            values = np.where(table.names[0] < 0, np.nan, table.names[0])
            levels = table.names[1]
        else:
            values, levels = cells.variable(name, known, categorical=False)
        columns[name] = identities(values, levels)
        return name, levels

    parsed = parse(text := expanded(text, derive), resolve, any_label=tables.is_extract)
    if not parsed.is_condition and position("1", parsed.levels or []) is None:
        raise InputError(not_a_condition())
    tables.log.extend(parsed.absent)
    without_row = evaluate(parsed.tree, lambda _: np.full(1, np.nan), 1)[0]
    return evaluate(parsed.tree, columns.__getitem__, cells.n), float(without_row)


def _indicator(table: Table, column: str) -> Array:
    cells = table.cells
    name = as_written(column)
    found = cells.distinct(column, table.patient >= 0, coded=True)[1]
    if table.keys.own(column).upper() == "CNSR":
        raise InputError(say.adam_censoring_flag(column, name))
    if len(found) > _MOST_CODES or len(found) > 2 and _TIME.search(column):
        raise InputError(say.event_column_unclear(column, name))
    if len(found) > 2 or {"1", "2"} <= set(found):
        raise InputError(say.event_column_has_codes(column, name, max(found)))
    if is_named_censored(column):
        cells.sheet.notes.append(event_named_censored(column, name))
    return cells.indicator(column, table.patient >= 0, {"censored": 0.0})
