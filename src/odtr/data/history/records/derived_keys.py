"""The columns of `derive` that `timeline` or `records` name, such as an end that is the sum of two
durations. They are needed before there are stages, so each is worked out on its table's rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.column import identities
from odtr.data.history.timeline_keys import derived_keys, keys_of, timeline_columns
from odtr.data.sources.cells import Cells
from odtr.data.sources.column_types import moments
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import TimeReader
from odtr.errors import InputError
from odtr.messages import exports as say
from odtr.messages.cells import no_such_column
from odtr.messages.cohort import in_derive
from odtr.messages.expressions import text_as_number
from odtr.spec.derived import expanded, raw
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import Tree, parse, refuse_choices
from odtr.spec.model import Analysis

_CONDITIONS = ("==", "!=", "<", "<=", ">", ">=", "and", "or", "not", "missing")


def add_derived_keys(analysis: Analysis, tables: Sequence[Cells], *, to_advise: bool) -> None:
    """Patients to advise need not have an end yet, nor the columns behind it."""
    for cells, keys in zip(tables, keys_of(analysis)):
        for name in derived_keys(analysis, keys):
            if not cells.has(name):
                _add(name, analysis, cells)
    for name in (x for x in timeline_columns(analysis) if x in analysis.derive):
        if any(cells.has(name) for cells in tables):
            continue
        columns = raw([name], analysis.derive)
        lacking = [x for x in columns if not any(cells.has(x) for cells in tables)]
        if holder := next((x for x in tables if all(map(x.has, columns))), None):
            _add(name, analysis, holder)
        elif not lacking:
            raise InputError(say.derived_from_several_tables(columns).at(in_derive(name)))
        elif not to_advise:
            known = [x for cells in tables for x in cells.sheet.header]
            raise InputError(no_such_column(lacking[0], known).at(in_derive(name)))


def _add(name: str, analysis: Analysis, cells: Cells) -> None:
    is_value = any(name == x.value for x in analysis.records)
    if not is_value:  # a time that rests on a bad cell must not be used, whichever its row
        cells = Cells(cells.sheet, cells.options, cells.problems)
    reader, columns, dates = TimeReader(cells), dict[str, Array](), dict[str, int | None]()

    def resolve(column: str, lag: int) -> tuple[str, list[str] | None]:
        refuse_choices(column)
        if lag:
            raise InputError(say.derived_from_other_rows())
        if not cells.has(column):
            raise InputError(cells.missing_column(column))
        levels = None
        if reader.holds_dates(column) or cells.sheet.columns[column].dtype.kind == "m":
            times = reader.read(column)
            values, dates[column] = times.values / (DAY if times.are_dates else 1), times.are_dates
        else:
            values, levels = cells.variable(column, cells.everywhere, categorical=False)
            dates[column] = None if np.isnan(values).all() else 0
        columns[column] = identities(values, levels)
        return column, levels

    try:
        parsed = parse(expanded(analysis.derive[name], analysis.derive), resolve, any_label=True)
        if parsed.is_text:
            raise InputError(text_as_number(parsed.levels or []))
        if (count := _dates_in(parsed.tree, dates) or 0) not in (0, 1):
            raise InputError(say.derived_mixes_dates())
    except InputError as error:
        raise error.at(in_derive(name)) from None
    values = evaluate(parsed.tree, columns.__getitem__, cells.n)
    series = pd.Series(np.where(np.isfinite(values), values, np.nan))
    series = moments((series * DAY).round(), "1970-01-01") if count else series
    cells.sheet.columns = cells.sheet.columns | {name: series}


def _dates_in(tree: Tree, columns: dict[str, int | None]) -> int | None:
    """1 if it gives a date, and 0 for a number: a date less a date is 0, and two dates added are 2.
    None if it is empty, and so may be either."""
    operator, *parts = tree
    if operator == "column":
        return columns[parts[0]]
    if operator == "label" or operator in _CONDITIONS:
        return 0
    counts = [_dates_in(x, columns) for x in (parts[1:] if operator == "if" else parts)]
    known = [x for x in counts if x is not None]
    if operator in ("if", "min", "max") and len(set(known)) <= 1:
        return next(iter(known), None)
    if operator in ("+", "-"):
        return known[0] + (known[1] if operator == "+" else -known[1]) if known[1:] else None
    if operator in ("if", "min", "max") or any(known):
        raise InputError(say.derived_mixes_dates())
    return 0
