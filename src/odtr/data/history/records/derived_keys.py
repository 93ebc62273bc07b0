"""The columns of `derive` that `timeline` or `records` name, such as an end that is the sum of two
durations. They are needed before there are stages, so each is worked out on its table's rows."""

import re
from collections.abc import Sequence
from itertools import chain, combinations

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.column import identities
from odtr.data.history.timeline_keys import derived_keys, keys_of, timeline_columns
from odtr.data.sources.cells import Cells
from odtr.data.sources.column_types import moments
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import TimeReader, Times
from odtr.data.sources.zones import differ
from odtr.errors import InputError
from odtr.messages import exports as say
from odtr.messages.cells import no_such_column
from odtr.messages.cohort import in_derive
from odtr.messages.expressions import text_as_number
from odtr.messages.times import time_without_zone, zones_differ
from odtr.messages.where import where_date_with_number
from odtr.spec.derived import expanded, raw
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import Tree, columns_in, parse, quoted_labels, refuse_choices, rewritten
from odtr.spec.model import Analysis, Timeline

_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_QUOTED_DATE = re.compile(r"""(['"])(\d{4}-\d\d-\d\d)\1""")


def add_derived_keys(analysis: Analysis, tables: Sequence[Cells], *, to_advise: bool) -> None:
    """As everywhere, a derived column replaces the file's column of that name. Patients to advise
    need not have an end yet, nor the columns behind it."""
    keyed = [derived_keys(analysis, keys) for keys in keys_of(analysis)]
    of_timeline = [x for x in timeline_columns(analysis) if x in analysis.derive]
    for name in dict.fromkeys(chain(*keyed, of_timeline)):
        columns = raw([name], analysis.derive)
        users = [cells for cells, names in zip(tables, keyed) if name in names]
        able = [x for x in users or tables if all(map(x.has, columns))]
        if able and not users:
            able = able[:1]
            for cells in tables:
                cells.sheet.columns = {k: x for k, x in cells.sheet.columns.items() if k != name}
        for cells in able:
            try:
                _add(name, analysis, cells, to_advise=to_advise)
            except InputError as error:
                raise error.at(in_derive(name)) from None
        lacking = [x for x in columns if not any(cells.has(x) for cells in tables)]
        if able or to_advise and (lacking or any(cells.has(name) for cells in tables)):
            continue
        if not lacking and users:  # such a table was let in for its own column of that name
            raise InputError(say.derived_name_is_key(users[0].sheet.source).at(in_derive(name)))
        if not lacking:
            raise InputError(say.derived_from_several_tables(columns).at(in_derive(name)))
        known = [x for cells in tables for x in cells.sheet.header]
        raise InputError(no_such_column(lacking[0], known).at(in_derive(name)))


def has_short_stages(line: Timeline) -> bool:
    """Whether any is shorter than a day. Times of day then count, though some dates have none."""
    steps = np.diff([*line.every, line.horizon]) if isinstance(line.every, list) else [line.every]
    return bool(min(steps) < 1)


def _add(name: str, analysis: Analysis, cells: Cells, *, to_advise: bool) -> None:
    assert analysis.timeline
    is_time = not any(name == x.value for x in analysis.records)
    if is_time:  # a time that rests on a bad cell must not be used, whichever its row
        cells = Cells(cells.sheet, cells.options, cells.problems)
    sheet, inputs = cells.sheet, _Inputs(cells, expanded(analysis.derive[name], analysis.derive))
    parsed = parse(inputs.text, inputs.resolve, any_label=to_advise or not cells.n)
    if parsed.is_text:
        raise InputError(text_as_number(parsed.levels or []))
    sheet.notes.extend(parsed.absent)
    if (count := _dates_in(parsed.tree, inputs.dates) or 0) not in (0, 1):
        raise InputError(say.derived_mixes_dates())
    unit = _unit_of(parsed.tree, inputs.units)
    offsets, lacks_zone = inputs.zone()
    if is_time and not has_short_stages(analysis.timeline):
        inputs.drop_clock_unless_all_have_it(parsed.tree)
    tree = rewritten(parsed.tree, inputs.by_whole_days)
    if is_time and not (to_advise and name in analysis.timeline.ends):
        inputs.refuse_open_choices(tree, cells.everywhere)

    values = inputs.values(tree)
    series = pd.Series(np.where(np.isfinite(values), values, np.nan))
    series = moments((series * DAY).round(), "1970-01-01") if count else series
    # Other tables of the same file may share these, so none is changed in place.
    sheet.columns = sheet.columns | {name: series}
    sheet.codes = {k: x for k, x in sheet.codes.items() if k != name}
    sheet.units = {k: x for k, x in sheet.units.items() if k != name}
    sheet.unzoned = sheet.unzoned - {name}
    if unit and not count:
        sheet.units[name] = unit
    if count and lacks_zone:
        sheet.unzoned.add(name)
    if count and offsets is not None:
        sheet.offsets = sheet.offsets | {name: offsets}


class _Inputs:
    """The columns that one expression uses. Dates are days since 1970, and each quoted date stands
    in as a column."""

    def __init__(self, cells: Cells, text: str) -> None:
        self.cells, self.reader = cells, TimeReader(cells)
        self.columns: dict[str, Array] = {}
        self.dates: dict[str, int | None] = {}  # as `_dates_in` counts them
        self.units: dict[str, str] = dict(cells.sheet.units)
        self._times: dict[str, Times] = {}  # of the columns of dates
        self._quoted_dates: set[str] = set()
        self.text = _QUOTED_DATE.sub(self._as_column, text)

    def _as_column(self, date: re.Match[str]) -> str:
        day = pd.to_datetime(date[2], format="%Y-%m-%d", errors="coerce")
        if pd.isna(day):
            return date[0]
        self.columns[date[2]] = np.full(self.cells.n, float((day - pd.Timestamp(0)).days))
        self.dates[date[2]], self.units[date[2]] = 1, "days"
        self._quoted_dates.add(date[2])
        return f"`{date[2]}`"

    def resolve(self, column: str, lag: int) -> tuple[str, list[str] | None]:
        cells, levels = self.cells, None
        refuse_choices(column)
        if lag:
            raise InputError(say.derived_from_other_rows())
        if column in self._quoted_dates:
            return column, None
        if not cells.has(column):
            raise InputError(cells.missing_column(column))
        if self.reader.holds_dates(column) or cells.sheet.columns[column].dtype.kind == "m":
            times = self.reader.read(column)
            values = times.values / (DAY if times.are_dates else 1)
            self.dates[column], self.units[column] = times.are_dates, "days"
            if times.are_dates:
                self._times[column] = times
        else:
            # As under `event`, a labelled column is its codes unless a label is quoted.
            if cells.by_codes(column, cells.everywhere) and not quoted_labels(self.text):
                values = cells.numbers(column, cells.everywhere)
            else:
                values, levels = cells.variable(column, cells.everywhere, categorical=False)
            self.dates[column] = None if np.isnan(values).all() else 0
        self.columns[column] = identities(values, levels)
        return column, levels

    def values(self, tree: Tree) -> Array:
        return evaluate(tree, self.columns.__getitem__, self.cells.n)

    def drop_clock_unless_all_have_it(self, tree: Tree) -> None:
        """A time that is made from dates with and without a time of day is known to the day."""
        used = [x for x in _giving_values(tree) if x in self._times]
        if any(self._times[x].is_only_day.any() for x in used):
            self.columns |= {x: np.floor(self.columns[x]) for x in used}

    def by_whole_days(self, tree: Tree) -> Tree | None:
        """As under `where`, a quoted date is compared with a date-time's day."""
        if tree[0] not in _COMPARISONS or not self._quoted_dates & set(columns_in(tree)):
            return None
        if not _dates_in(tree[1], self.dates):
            return None
        for side in tree[1:]:
            self.columns[str(side)] = np.floor(self.values(side))
        return [tree[0], *(["column", str(side)] for side in tree[1:])]

    def zone(self) -> tuple[pd.Series | None, bool]:
        """The offsets from UTC that the dates share, and whether their zone is unknown."""
        source = self.cells.sheet.source
        zoned = {k: x.offsets for k, x in self._times.items() if x.offsets is not None}
        for one, other in combinations(zoned, 2):
            if differ(zoned[one], zoned[other]):
                raise InputError(zones_differ(one, source, other, source))
        unzoned = [k for k, x in self._times.items() if x.lacks_zone]
        if unzoned and len(unzoned) < len(self._times) + len(self._quoted_dates):
            first = np.flatnonzero(self.cells.recorded(unzoned[0]))[:1]
            self.cells.complain(unzoned[0], first, time_without_zone)
        return next(iter(zoned.values()), None), bool(unzoned)

    def refuse_open_choices(self, tree: Tree, rows: Array) -> None:
        """An empty time means never. So an empty cell may not undo a choice among times of which
        one is known. `rows` are those whose result rests on this part of the expression."""
        operator, *parts = tree
        if operator in ("column", "label"):
            return
        if operator == "if":
            test, options = self.values(parts[0]), parts[1:]
            self.refuse_open_choices(parts[1], rows & (np.abs(test) > 0))
            self.refuse_open_choices(parts[2], rows & (test == 0))
            is_open = np.isnan(test)
        else:
            for part in parts:
                self.refuse_open_choices(part, rows)
            if operator not in ("min", "max"):
                return
            is_open, options = np.isnan(self.values(tree)), parts
        has_option = np.logical_or.reduce([~np.isnan(self.values(x)) for x in options])
        if len(found := np.flatnonzero(rows & is_open & has_option)):
            sheet = self.cells.sheet
            raise InputError(
                say.derived_time_rests_on_empty(
                    sheet.source, sheet.count(found), int(sheet.rows[found[0]])
                )
            )


def _giving_values(tree: Tree) -> list[str]:
    """The columns of an expression, without those that only decide an `if`."""
    operator, *parts = tree
    if operator in ("column", "label"):
        return parts[:1] if operator == "column" else []
    return [name for x in parts[operator == "if" :] for name in _giving_values(x)]


def _dates_in(tree: Tree, columns: dict[str, int | None]) -> int | None:
    """1 if it gives a date, and 0 for a number: a date less a date is 0, and two dates added are 2.
    None if it is empty, and so may be either."""
    operator, *parts = tree
    if operator == "column":
        return columns[parts[0]]
    if operator == "label":
        return 0
    counts = [_dates_in(x, columns) for x in parts][operator == "if" :]
    known = [x for x in counts if x is not None]
    if operator in _COMPARISONS and len(set(known)) > 1:
        raise InputError(where_date_with_number(next(filter(columns.get, columns_in(tree)))))
    if operator in (*_COMPARISONS, "and", "or", "not", "missing"):
        return 0
    if operator in ("if", "min", "max") and len(set(known)) <= 1:
        return next(iter(known), None)
    if operator in ("+", "-"):
        return known[0] + (known[1] if operator == "+" else -known[1]) if known[1:] else None
    if operator in ("if", "min", "max") or any(known):
        raise InputError(say.derived_mixes_dates())
    return 0


def _unit_of(tree: Tree, columns: dict[str, str]) -> str | None:
    """The unit that the file gives to its parts. To multiply or divide is to convert it."""
    operator, *parts = tree
    if operator in ("column", "label"):
        return columns.get(parts[0]) if operator == "column" else None
    units = sorted({unit for x in parts if (unit := _unit_of(x, columns))})
    if operator in ("*", "/", "log", "missing"):
        return None
    if units[1:]:
        raise InputError(say.derived_mixes_units(units[0], units[1]))
    return units[0] if units and operator not in _COMPARISONS else None
