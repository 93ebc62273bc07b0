"""Work out a `where` on each row of a table, before its columns have types.

A comparison with an empty cell is false, except that it differs from everything. So `flag == 'Y'`
leaves out the rows with no flag, and `status != 'cancelled'` keeps those with no status.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.cells import Cells
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import TimeReader
from odtr.data.sources.source import CodeList
from odtr.errors import InputError
from odtr.messages import where as say
from odtr.messages.expressions import (
    code_is_only_a_prefix,
    labels_never_occur,
    no_such_label,
    not_a_condition,
)
from odtr.spec.derived import names_in
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import (
    Parsed,
    Tree,
    as_written,
    beginning_with,
    columns_in,
    parse,
    quoted_labels,
    refuse_choices,
    rewritten,
)
from odtr.spec.labels import as_label, identity, is_number, is_text

_DATE = re.compile(r"""(['"])(\d{4}-\d\d-\d\d)\1""")
_LONG_CODE = r"\d{16,}"  # more digits than a floating-point number keeps
KINDS = 3**7  # of rows: a cell may be good, empty or bad in each of seven columns that have limits


@dataclass(frozen=True)
class Screening:
    """What `where` says of some of a table's rows. A row may neither fail nor pass, if that depends
    on how the table's other rows are written."""

    met: Array  # as these rows alone are read
    fails: Array
    passes: Array
    kinds: Array  # rows of one kind count alike in the notes on empty and bad cells
    first_rows: dict[tuple[str, str], int]  # by column, of each label that the condition names


class RowCondition:
    def __init__(self, cells: Cells, text: str, *, any_label: bool, optional: bool) -> None:
        self.cells, self.text, self.any_label, self.optional = cells, text, any_label, optional
        cells.source = None  # whoever catches a refusal says which table's `where` it is in
        self.reader = TimeReader(cells)
        self._parts = dict[str, Array]()
        self.absent: dict[str, list[str]] = {}
        self._longer: dict[str, dict[str, list[str]]] = {}  # the codes that begin with those
        self._quoted = quoted_labels(text)
        self._unsure = ~cells.everywhere  # the rows that other rows could make read otherwise
        self._faults: dict[str, Array] = {}  # by column: 1 for an empty cell, 2 for a bad one
        self._first_rows: dict[tuple[str, str], int] = {}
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

    def _parsed(self) -> Parsed:
        if not self._dates and re.search(rf"[<>]=?\s*{_DATE.pattern}", self.text):
            raise InputError(say.where_has_no_dates())
        if self._dates:  # each quoted date stands in as a column of dates
            dated = _DATE.sub(lambda _: as_written(self._dates[0]), self.text)
            rewritten(_condition_on(dated, self.cells).tree, self._refuse_bare_number)
        text = _DATE.sub(_day_number, self.text) if self._dates else self.text
        return _condition_on(text, self.cells)

    def screen(self, *, keeps_beyond_limits: bool) -> Screening:
        """For a batch of a table's rows."""
        cells = self.cells
        met, passes, fails = cells.everywhere.copy(), cells.everywhere.copy(), ~cells.everywhere
        tree = self._parsed().tree
        for part in _conjuncts(tree):
            self._unsure = ~cells.everywhere
            is_flag = tree[0] == "column"
            values = (
                cells.indicator(tree[1], cells.everywhere, {}) if is_flag else self._values(part)
            )
            holds = np.abs(values) > 0
            met &= holds
            passes &= holds & ~self._unsure
            if not (keeps_beyond_limits and _has_limit(part)):
                fails |= ~holds & ~self._unsure
        if cells.problems:
            raise InputError(cells.problems[0])
        kinds = np.zeros(cells.n, np.int32)
        for faults in self._faults.values():
            kinds = (3 * kinds + faults) % KINDS
        return Screening(met, fails, passes, kinds, self._first_rows)

    def holds(self) -> Array:
        tree = self._tree = self._parsed().tree
        if tree[0] == "column":
            values = self.cells.indicator(tree[1], self.cells.everywhere, {})
        else:
            values = self._values(tree)
        if self.cells.problems:
            raise InputError(self.cells.problems[0])
        source = self.cells.sheet.source
        for column, labels in self.absent.items():
            self.cells.sheet.notes.append(labels_never_occur(column, labels, source))
        for column, longer in self._longer.items() if not self.any_label else []:
            self.cells.sheet.notes.append(code_is_only_a_prefix(column, longer))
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
            case ["starts_with", ["column", name], *starts]:
                values = self._starts_with(name, [x[1] for x in starts])
            case ["missing", ["column", name]]:
                values = ~self.cells.recorded(name)
            case ["column", name]:
                values = self._numbers(name)
            case _:
                return None
        self._parts[key := str(len(self._parts))] = values.astype(float)
        return ["column", key]

    def _is_one_of(self, column: str, labels: list[str], *, must_occur: bool) -> Array:
        """Each distinct cell is looked at once, since a list may have thousands of codes."""
        cells = self.cells
        if "Na" in labels:
            sheet = replace(cells.sheet, name_columns={column})
            cells = Cells(sheet, cells.options, cells.problems)
        found, present = ~cells.everywhere, set()
        if column in self._dates:
            days = [x for x in labels if is_number(x) and x not in self._quoted]
            found = (
                np.isin(np.floor(self._numbers(column)), list(map(float, days))) if days else found
            )
            others = [x for x in labels if x not in days]
        else:
            others = labels
        names: list[str] = []
        for coded in [True, False][column not in cells.sheet.codes :] if others else []:
            codes, names = cells.distinct(column, cells.everywhere, coded=coded)
            first = np.empty(len(names) + 1, int)
            first[codes[::-1]] = np.arange(cells.n)[::-1]
            matches, unsure = self._matches(column, others, names, first[:-1])
            is_listed = np.zeros(len(names) + 1, bool)
            for label, places in matches.items():
                is_listed[places] = True
                self._first_rows[column, label] = int(first[places].min())
            found |= is_listed[codes]
            present |= set(matches)
            if unsure:
                self._unsure |= np.isin(codes, unsure)
        if must_occur and not (found.any() or self.any_label) and all(map(is_text, labels)):
            raise InputError(no_such_label(column, labels[0], sorted(names)))
        if column not in self._dates and (absent := [x for x in labels if x not in present]):
            self.absent.setdefault(column, []).extend(absent)
            if codes_in_quotes := [x for x in absent if x in self._quoted]:
                for label, longer in self._beginning(column, codes_in_quotes, ~found)[1].items():
                    self._longer.setdefault(column, {})[label] = longer
        return found

    def _starts_with(self, column: str, prefixes: list[str]) -> Array:
        found, present = self._beginning(column, prefixes, self.cells.everywhere)
        if absent := [x for x in prefixes if x not in present]:
            self.absent.setdefault(column, []).extend(absent)
        return found

    def _beginning(
        self, column: str, prefixes: list[str], among: Array
    ) -> tuple[Array, dict[str, list[str]]]:
        """Which of these rows begin with any prefix, as they are written. Also the cells that begin
        with each prefix that occurs. A labelled column goes by its labels."""
        series, rows = self.cells.sheet.columns[column][among], np.flatnonzero(among)
        codes, cells = self.cells.factorized(series)
        written = list(map(as_label if pd.api.types.is_numeric_dtype(series) else str, cells))
        first = np.empty(len(written) + 1, int)
        first[codes[::-1]] = rows[::-1]
        matches = {x: places for x, places in beginning_with(prefixes, written).items() if places}
        chosen = [k for places in matches.values() for k in places]
        self._first_rows |= {(column, written[k]): int(first[k]) for k in chosen}
        found = ~self.cells.everywhere
        found[rows] = np.isin(codes, chosen)
        return found, {x: [written[k] for k in places] for x, places in matches.items()}

    def _matches(
        self, column: str, labels: list[str], names: list[str], first: Array
    ) -> tuple[dict[str, list[int]], list[int]]:
        """For each label that occurs, which of the column's `names` it matches. Also the names that
        are a label in another spelling. `first` has a row for each name."""
        sheet = self.cells.sheet
        series = sheet.columns[column]
        alike: dict[float, list[int]] = {}
        for k, name in enumerate(names):
            alike.setdefault(identity(name), []).append(k)
        listed = [k for label in labels for k in alike.get(identity(label), [])]
        written = dict(zip(listed, self.cells.text(series.iloc[first[listed]])))
        matches, unsure = {}, list[int]()
        for label in labels:
            if not (places := alike.get(identity(label))):
                continue
            is_quoted = label in self._quoted
            is_code = is_quoted and re.search(r"\d", label) or re.fullmatch(_LONG_CODE, label)
            if is_quoted and is_number(label) and "." in label and series.dtype == "str":
                unsure += [k for k in places if written[k] != label]
                places = [k for k in places if written[k] == label]  # 250.1 is not 250.10
            elif is_code and column not in sheet.codes and self._is_spelt(column, label):
                spellings = {k: as_label(written[k]) for k in places}
                unsure += [k for k in places if spellings[k] != label]
                places = self._as_spelt(label, spellings)
            if places:
                matches[label] = places
        return matches, unsure

    def _is_spelt(self, column: str, code: str) -> bool:
        """Whether the column keeps how a code is written, and not only its number."""
        series = self.cells.sheet.columns[column]
        if not re.fullmatch(_LONG_CODE, code):
            return not pd.api.types.is_numeric_dtype(series)
        if pd.api.types.is_float_dtype(series) and float(code) >= 2**53:
            raise InputError(say.where_code_lost_digits(column, code))
        return True

    def _as_spelt(self, code: str, alike: dict[int, str]) -> list[int]:
        """Of the spellings that are `alike` in number or but for case, those that are this code."""
        others = sorted(set(alike.values()) - {code})
        if not others or code not in alike.values() and len(others) == 1 and not is_number(code):
            return list(alike)
        sheet = self.cells.sheet
        sheet.notes.append(say.where_tells_spellings_apart(sheet.source, code, others))
        return [k for k, spelling in alike.items() if spelling == code]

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
        faults = self._faults[column] = (~cells.recorded(column)).astype(np.int8)
        if empty := cells.sheet.count(faults == 1):
            cells.sheet.notes.append(say.where_empty_cells(cells.sheet.source, column, empty))
        for bad in cells.held:
            values[bad.rows] = np.nan
            faults[bad.rows], self._unsure[bad.rows] = 2, True
            first, count = bad.rows[0], cells.sheet.count(bad.rows)
            row = cells.sheet.rows[first]
            cell = as_label(cells.sheet.columns[column].iloc[first])[:40]
            if np.isnan(values).all() and not self.any_label:
                raise InputError(say.where_limit_on_text(column, cell))
            cells.sheet.notes.append(
                say.where_cannot_compare(cells.sheet.source, column, count, row, cell)
            )
        cells.held = None
        return values


def check_where(text: str, cells: Cells) -> None:
    """Refuse what is wrong whatever the table's rows hold."""
    _condition_on(_DATE.sub(_day_number, text), cells)


def _condition_on(text: str, cells: Cells) -> Parsed:
    """It is refused if it is no condition on the table's columns."""
    parsed = _parsed(text)
    for name in names_in(text):
        if not cells.has(name):
            raise InputError(cells.missing_column(name))
    if not (parsed.is_condition or parsed.tree[0] == "column"):
        raise InputError(not_a_condition())
    return parsed


@lru_cache(8)  # a large table's batches share it
def _parsed(text: str) -> Parsed:
    def resolve(name: str, lag: int) -> tuple[str, None]:
        refuse_choices(name)
        if lag:
            raise InputError(say.where_with_lag())
        return name, None

    return parse(text, resolve, any_label=True, prefixes="kept")


def code_list(text: str) -> CodeList | None:
    """If the condition says only that one column has one of some whole numbers."""
    if not text or _DATE.search(text):
        return None
    parts = _conjuncts(_parsed(text).tree)
    found = _one_columns_labels(parts[0][1:] if parts[0][0] == "or" else parts)
    if len(parts) > 1 or not found or not all(re.fullmatch("[0-9]+", x) for x in found[1]):
        return None
    return CodeList(found[0], list(map(int, found[1])))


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
