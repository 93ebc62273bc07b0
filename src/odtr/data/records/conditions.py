"""What a column or condition under `event` or `competing` says of each row of a table."""

import re
from collections.abc import Mapping

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import identities
from odtr.data.design.scope import refuse_choices
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables
from odtr.data.statuses import censoring_doubt
from odtr.errors import InputError
from odtr.messages.uncoded import note, warning
from odtr.spec.derived import expanded
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import as_written, parse
from odtr.spec.labels import is_number, position
from odtr.spec.model import Analysis

_TIME = re.compile(r"day|time|week|month|year|date|hour|dy$|dt$|_on$|_at$", re.IGNORECASE)
_DATE = r"""['"]\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[^'"]*['"]"""
_MOST_CODES = 10
_MANY_ZEROS = 0.2


def refuse_quoted_dates(analysis: Analysis) -> None:
    line = analysis.timeline
    assert line
    texts = [analysis.cohort, *analysis.subgroups, line.event, line.competing]
    for text in filter(None, texts):
        if re.search(rf"[<>]=?\s*{_DATE}|{_DATE}\s*[<>]", expanded(text, analysis.derive)):
            raise InputError(
                f'"{text}" compares with a date, and only `where` takes dates. Give the table of '
                "that column one, as in `where: \"start >= '2024-01-31'\"`. Elsewhere a date "
                "counts days from the origin, and the origin under `baseline` is its calendar year."
            )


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
    if table.keys.own(column) == table.keys.time or tables.new:  # codes were refused in training
        return True
    if everyone or zeros > _MANY_ZEROS or not (is_named or len(found) > _MOST_CODES):
        return False
    text = f"'{column}' is read as the time of the event, and an empty cell as none."
    remedy = " If it holds codes, write a condition on it."
    table.cells.sheet.notes.append(note(text) if is_named else warning(text + remedy))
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
            raise InputError("remove lag().")
        if name in ends and not cells.has(name):
            columns[name] = np.append(ends[name], np.nan)[table.patient]
            return name, None
        if not cells.has(name):
            tables.require(name)
            raise InputError(f"'{name}' is not in {table.source}. Use the columns of one table.")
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

    parsed = parse(text := expanded(text, derive), resolve, any_label=tables.new)
    if not parsed.is_condition and position("1", parsed.levels or []) is None:
        raise InputError("it is not a condition. Compare it with something.")
    cells.sheet.notes += map(note, parsed.absent)
    without_row = evaluate(parsed.tree, lambda _: np.full(1, np.nan), 1)[0]
    return evaluate(parsed.tree, columns.__getitem__, cells.n), float(without_row)


def _indicator(table: Table, column: str) -> Array:
    cells = table.cells
    name = as_written(column)
    found = cells.distinct(column, table.patient >= 0, coded=True)[1]
    if table.keys.own(column).upper() == "CNSR":
        raise InputError(
            f"in ADaM, '{column}' is 0 for an event and 1 or more for censoring. Write "
            f'"{name} == 0", or if 1 is the event here, "{name} == 1".'
        )
    if len(found) > _MOST_CODES or len(found) > 2 and _TIME.search(column):
        raise InputError(
            f"'{column}' is not a column of 0 and 1. If it holds the event's times, leave it empty "
            "for those who had none. Otherwise write a condition on it, such as "
            f'"{name} > 0", which then counts at `end`.'
        )
    if len(found) > 2 or {"1", "2"} <= set(found):
        raise InputError(
            f"'{column}' is not a column of 0 and 1. Say which of its values is meant, as in "
            f'"{name} == {max(found) if max(found).isdecimal() else repr(max(found))}".'
        )
    cells.sheet.notes += censoring_doubt(column, f'Write "{name} == 0" or "{name} == 1".')
    return cells.indicator(column, table.patient >= 0, {"censored": 0.0})
