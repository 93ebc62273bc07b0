"""Work out a `where` on each row of a table, before its columns have types.

A comparison with an empty cell is false, except that it differs from everything. So `flag == 'Y'`
leaves out the rows with no flag, and `status != 'cancelled'` keeps those with no status.
"""

import re

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.cells import Cells
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import TimeReader
from odtr.errors import InputError
from odtr.messages import where as say
from odtr.messages.expressions import labels_never_occur, no_such_label, not_a_condition
from odtr.spec.derived import names_in
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import Tree, as_written, columns_in, parse, refuse_choices, rewritten
from odtr.spec.labels import as_label, identity, is_number, is_text

_DATE = re.compile(r"""(['"])(\d{4}-\d\d-\d\d)\1""")
_LONG_CODE = r"\d{16,}"  # more digits than a floating-point number keeps


class RowCondition:
    def __init__(self, cells: Cells, text: str, *, any_label: bool, optional: bool) -> None:
        self.cells, self.text, self.any_label, self.optional = cells, text, any_label, optional
        cells.source = None  # whoever catches a refusal says which table's `where` it is in
        self.reader = TimeReader(cells)
        self._parts = dict[str, Array]()
        self.absent: dict[str, list[str]] = {}
        self._dates = [x for x in names_in(text) if cells.has(x) and self._is_date(x)]

    def _is_date(self, column: str) -> bool:
        """An empty column may be one, and so may numbers, if `file` says from when they count."""
        if self.reader.holds_dates(column):
            return True
        if not (_DATE.search(self.text) or self._meets_date(column)):
            return False
        self.cells.held = []
        times = self.reader.read(column)
        self.cells.held = None
        return times.are_dates or not self.cells.recorded(column).any()

    def _meets_date(self, column: str) -> bool:
        """Whether it shares a part of the condition with a column of dates."""
        parts = map(names_in, re.split(r"\b(?:and|or)\b|[&|]", self.text))
        others = (x for names in parts if column in names for x in names)
        return any(map(self.reader.holds_dates, filter(self.cells.has, others)))

    def holds(self) -> Array:
        if not self._dates and re.search(rf"[<>]=?\s*{_DATE.pattern}", self.text):
            raise InputError(say.where_has_no_dates())
        if self._dates:  # each quoted date stands in as a column of dates
            dated = _DATE.sub(lambda _: as_written(self._dates[0]), self.text)
            rewritten(parse(dated, self._resolve, any_label=True).tree, self._refuse_bare_number)
        text = _DATE.sub(_day_number, self.text) if self._dates else self.text
        parsed = parse(text, self._resolve, any_label=True)
        tree = self._tree = parsed.tree
        if tree[0] == "column":
            values = self.cells.indicator(tree[1], self.cells.everywhere, {})
        elif parsed.is_condition:
            values = self._values(tree)
        else:
            raise InputError(not_a_condition())
        if self.cells.problems:
            raise InputError(self.cells.problems[0])
        source = self.cells.sheet.source
        for column, labels in self.absent.items():
            self.cells.sheet.notes.append(labels_never_occur(column, labels, source))
        return np.abs(values) > 0

    def but_for_limits(self) -> Array:
        """After `holds`, the rows that meet the parts with no < or >, such as a list of codes."""
        parts = _conjuncts(self._tree)
        others = [x for x in parts if not _has_limit(x)]
        if len(others) == len(parts):
            return ~self.cells.everywhere
        met = (np.abs(self._values(x)) > 0 for x in others)
        return np.logical_and.reduce([self.cells.everywhere, *met])

    def _refuse_bare_number(self, tree: Tree) -> None:
        """A date may not be compared with a number, such as 2019 or 20180601."""
        if tree[0] not in ("==", "!=", "<", "<=", ">", ">="):
            return
        for side, other in (tree[1:], tree[:0:-1]):
            is_word = other[0] == "label" and not is_number(other[1])
            if self._gives_date(side) and not (columns_in(other) or is_word):
                raise InputError(say.where_date_with_number(columns_in(side)[0]))

    def _gives_date(self, tree: Tree) -> bool:
        """A date plus some days is a date, and the difference of two dates is not."""
        match tree:
            case ["column", name]:
                return name in self._dates and bool(self.cells.recorded(name).any())
            case ["-", left, right]:
                return self._gives_date(left) and not columns_in(right)
            case ["+" | "min" | "max", *parts]:
                return any(map(self._gives_date, parts))
        return False

    def _resolve(self, name: str, lag: int) -> tuple[str, None]:
        refuse_choices(name)
        if lag:
            raise InputError(say.where_with_lag())
        if not self.cells.has(name):
            raise InputError(self.cells.missing_column(name))
        return name, None

    def _values(self, tree: Tree) -> Array:
        return evaluate(rewritten(tree, self._computed), self._parts.__getitem__, self.cells.n)

    def _computed(self, tree: Tree) -> Tree | None:
        """A comparison or a column, as a leaf that holds its values."""
        match tree:
            case ["or", *options] if labels := _one_columns_labels(options):
                values = self._is_one_of(*labels, must_occur=not self.optional)
            case ["not", ["or", *options]] if labels := _one_columns_labels(options):
                values = ~self._is_one_of(*labels, must_occur=False)
            case ["==" | "!=" as sign, ["column", name], ["label", label]] | [
                "==" | "!=" as sign,
                ["label", label],
                ["column", name],
            ]:
                values = self._is_one_of(name, [label], must_occur=sign == "==") == (sign == "==")
            case ["==" | "!=" as sign, ["column", left], ["column", right]]:
                values = (self._identities(left) == self._identities(right)) == (sign == "==")
            case ["==" | "!=" | "<" | "<=" | ">" | ">=" as sign, left, right]:
                sides = {"left": self._values(left), "right": self._values(right)}
                compared = [sign, ["column", "left"], ["column", "right"]]
                values = evaluate(compared, sides.__getitem__, self.cells.n)
                values = np.nan_to_num(values, nan=float(sign == "!="))
            case ["missing", ["column", name]]:
                values = ~self.cells.recorded(name)
            case ["column", name]:
                values = self._numbers(name)
            case _:
                return None
        self._parts[key := str(len(self._parts))] = values.astype(float)
        return ["column", key]

    def _is_one_of(self, column: str, labels: list[str], *, must_occur: bool) -> Array:
        cells = self.cells
        found = np.zeros(self.cells.n, bool)
        spellings = [cells.distinct(column, cells.everywhere)]
        if column in cells.sheet.codes:
            spellings.append(cells.distinct(column, cells.everywhere, coded=True))
        keys = [np.array([*map(identity, names), np.nan])[codes] for codes, names in spellings]
        series, absent = cells.sheet.columns[column], []
        for label in labels:
            quoted = f"'{label}'" in self.text or f'"{label}"' in self.text
            if column in self._dates and is_number(label) and not quoted:
                rows = np.floor(self._numbers(column)) == float(label)
            elif quoted and is_number(label) and "." in label and series.dtype == "str":
                rows = (cells.text(series) == label).to_numpy()  # 250.1 is not 250.10
            else:
                rows = np.logical_or.reduce([x == identity(label) for x in keys])
                is_code = quoted and re.search(r"\d", label) or re.fullmatch(_LONG_CODE, label)
                if is_code and column not in cells.sheet.codes:
                    rows = self._as_spelt(column, label, rows)
            found |= rows
            if not rows.any():
                absent.append(label)
        if must_occur and not (found.any() or self.any_label) and all(map(is_text, labels)):
            raise InputError(no_such_label(column, labels[0], sorted(spellings[0][1])))
        if absent and column not in self._dates:
            self.absent.setdefault(column, []).extend(absent)
        return found

    def _as_spelt(self, column: str, code: str, alike: Array) -> Array:
        """Of the rows that are `alike` in number or but for case, those that have this code."""
        cells, series = self.cells, self.cells.sheet.columns[column][alike]
        if re.fullmatch(_LONG_CODE, code):
            if pd.api.types.is_float_dtype(series) and float(code) >= 2**53 and alike.any():
                raise InputError(say.where_code_lost_digits(column, code))
        elif pd.api.types.is_numeric_dtype(series):
            return alike
        places, written = pd.factorize(cells.text(series), use_na_sentinel=False)
        spellings = [as_label(x) for x in written]
        others = sorted(set(spellings) - {code})
        if not others or code not in spellings and len(others) == 1 and not is_number(code):
            return alike
        cells.sheet.notes.append(say.where_tells_spellings_apart(cells.sheet.source, code, others))
        rows = alike.copy()
        rows[alike] = np.array([x == code for x in spellings])[places]
        return rows

    def _identities(self, column: str) -> Array:
        if column in self._dates:
            return self._numbers(column)
        codes, names = self.cells.distinct(column, self.cells.everywhere)
        return np.array([*map(identity, names), np.nan])[codes]

    def _numbers(self, column: str) -> Array:
        """Dates are days since 1970. A cell that is neither counts as empty, with a warning."""
        cells = self.cells
        cells.held = []
        if column in self._dates:
            values = self.reader.read(column).values / DAY
            values = np.floor(values) if _DATE.search(self.text) else values
        else:
            values = cells.numbers(column, cells.everywhere, words=True)
        if empty := int((~cells.recorded(column)).sum()):
            cells.sheet.notes.append(say.where_empty_cells(cells.sheet.source, column, empty))
        for bad in cells.held:
            values[bad.rows] = np.nan
            first = bad.rows[0]
            row = cells.sheet.rows[first]
            cell = as_label(cells.sheet.columns[column].iloc[first])[:40]
            if np.isnan(values).all() and not self.any_label:
                raise InputError(say.where_limit_on_text(column, cell))
            cells.sheet.notes.append(
                say.where_cannot_compare(cells.sheet.source, column, len(bad.rows), row, cell)
            )
        cells.held = None
        return values


def _conjuncts(tree: Tree) -> list[Tree]:
    return [y for x in tree[1:] for y in _conjuncts(x)] if tree[0] == "and" else [tree]


def _has_limit(tree: Tree) -> bool:
    parts = (x for x in tree[1:] if isinstance(x, list))
    return tree[0] in ("<", "<=", ">", ">=") or any(map(_has_limit, parts))


def _one_columns_labels(options: list[Tree]) -> tuple[str, list[str]] | None:
    """The column and its labels, if these are the parts of `column in [...]`."""
    pairs = [
        (x[1][1], x[2][1])
        for x in options
        if x[0] == "==" and x[1][0] == "column" and x[2][0] == "label"
    ]
    if len(pairs) < len(options) or len({name for name, _ in pairs}) > 1:
        return None
    return pairs[0][0], [label for _, label in pairs]


def _day_number(date: re.Match[str]) -> str:
    day = pd.to_datetime(date[2], format="%Y-%m-%d", errors="coerce")
    return date[0] if pd.isna(day) else f"({(day - pd.Timestamp(0)).days})"
