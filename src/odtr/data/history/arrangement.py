"""Tell from how a table's rows are arranged whether several belong to each patient.

A patient's id gathers rows in which some columns never change, such as sex, and one never repeats
or only rises: the time. Each sign counts only where chance would not give it.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.cells import Cells
from odtr.data.sources.dates import TimeReader

_FEWEST_GROUPS = 10
_CANDIDATES = 12  # the columns that are tried as the id
_BEYOND_CHANCE = 8  # a pattern counts if chance would give this many exceptions to it
_NEARLY_ALL = 0.97
_ID_NAME = (
    r"(patient|participant|person|subject|subj|pat|pt|p|usubj|record)?[ _.]?id(num|no)?"
    r"|(patient|pat|subject)[ _.]?(no|num|number)|patient|participant|subject|seqn|who|mrn"
)
_PLACE_NAME = r"site|cent(er|re)|clinic|hospital|ward|practice|school|cluster|region|country|doctor"
_TRAIT_NAME = r"sex|gender|fe?male|male|dob|birth[ _.]?(date|year|dt)|(date|year)[ _.]of[ _.]birth"


def is_named_as_id(column: str) -> bool:
    return bool(re.fullmatch(_ID_NAME, column, re.IGNORECASE))


@dataclass(frozen=True)
class Grouping:
    """What is so if the rows that share a value of `column` are one patient's."""

    column: str
    count: int  # of the groups
    is_contiguous: bool  # each group's rows stand together
    fixed: list[str]  # the columns that are the same in all of a group's rows
    never_repeat: list[str]  # those with few values, of which a group has each at most once
    rising: list[str]  # those that rise from each of a group's rows to the next

    @property
    def times(self) -> list[str]:
        return list(dict.fromkeys([*self.never_repeat, *self.rising]))

    @property
    def is_of_patients(self) -> bool:
        """A site's patients may be numbered or in order of entry too, but they differ in all else,
        and sites are few."""
        has_visits = self.never_repeat and self.is_contiguous and self.count >= 3 * _FEWEST_GROUPS
        return bool(self.times and (self.fixed or has_visits or is_named_as_id(self.column)))

    @property
    def is_named_as_patients(self) -> bool:
        """The names tell, in whatever order the rows are: an id with something that stays the same,
        or any column whose groups keep their sex or date of birth."""
        has_trait = any(re.fullmatch(_TRAIT_NAME, x, re.IGNORECASE) for x in self.fixed)
        return has_trait or bool(self.fixed) and is_named_as_id(self.column)


class Arrangement:
    def __init__(self, cells: Cells) -> None:
        self.cells, self.reader = cells, TimeReader(cells)
        self.codes = {name: self._codes(x) for name, x in cells.sheet.columns.items()}

    def _codes(self, series: pd.Series) -> Array:
        return (self.cells.factorized if series.dtype.kind == "O" else pd.factorize)(series)[0]

    @cached_property
    def groupings(self) -> list[Grouping]:
        """By each column that repeats and may be an id, the likeliest first."""

        def promise(name: str) -> tuple[bool, bool, int]:
            return is_named_as_id(name), _is_contiguous(self.codes[name]), self.codes[name].max()

        repeating = [x for x in self.codes if self._repeats(x) and self.may_be_id(x)]
        found = map(self.grouping, sorted(repeating, key=promise, reverse=True)[:_CANDIDATES])
        return sorted((x for x in found if not self._is_of_places(x)), key=_merit, reverse=True)

    def _is_of_places(self, grouping: Grouping) -> bool:
        """A site's rows share a country and have their patients' numbers, just as a patient's share
        a sex and have their visits' numbers. So here only the names can tell."""
        if is_named_as_id(grouping.column):
            return False
        group = self.codes[grouping.column]
        for name, codes in self.codes.items():
            is_unique = codes.max() + 1 == self.cells.n
            if is_unique and is_named_as_id(name) and name.lower() not in ("id", "record_id"):
                return True
            if re.fullmatch(_TRAIT_NAME, name, re.IGNORECASE):
                values = pd.Series(codes[codes >= 0]).groupby(group[codes >= 0]).nunique()
                if (values > 1).mean() > 1 - _NEARLY_ALL:
                    return True
        return bool(re.search(_PLACE_NAME, grouping.column, re.IGNORECASE)) and (
            grouping.count < self.cells.n / _FEWEST_GROUPS or not grouping.fixed[1:]
        )

    def _repeats(self, name: str) -> bool:
        count = self.codes[name].max(initial=-1) + 1
        return _FEWEST_GROUPS <= count <= (self.codes[name] >= 0).sum() - _BEYOND_CHANCE

    def may_be_id(self, name: str) -> bool:
        """It is filled in, with whole numbers or with text."""
        if (self.codes[name] >= 0).mean() < _NEARLY_ALL or self.reader.holds_dates(name):
            return False
        values = self.values(name)
        return values is None or bool((values[np.isfinite(values)] % 1 == 0).all())

    def values(self, name: str) -> Array | None:
        """If it holds numbers or dates."""
        if name not in self._values:
            cells = self.cells
            cells.held, found = [], None
            if not isinstance(cells.sheet.columns[name].dtype, pd.CategoricalDtype) or (
                name in cells.sheet.codes
            ):
                found = self.reader.read(name).values
            bad = sum(len(x.rows) for x in cells.held)
            cells.held = None
            self._values[name] = None if bad > cells.n / 20 else found
        return self._values[name]

    @cached_property
    def _values(self) -> dict[str, Array | None]:
        return {}

    def grouping(self, column: str) -> Grouping:
        group = self.codes[column]
        order = np.argsort(group, kind="stable")
        order = order[group[order] >= 0]
        fixed, never_repeat, rising = [], [], []
        for name, codes in self.codes.items():
            rows = order[codes[order] >= 0]
            same = group[rows[1:]] == group[rows[:-1]]
            before, after = rows[:-1][same], rows[1:][same]
            if name == column or not len(before):
                continue
            alike = _pairs(codes[rows]) / (len(rows) * (len(rows) - 1) / 2)  # by chance
            if (codes[before] == codes[after]).mean() >= _NEARLY_ALL:
                if len(before) * (1 - alike) >= _BEYOND_CHANCE and not self._follows(name, column):
                    fixed.append(name)
            elif len(rows) >= _NEARLY_ALL * len(order):
                expected = alike * _pairs(group[rows])
                repeats = _pairs(group[rows].astype(np.int64) * (codes.max() + 1) + codes[rows])
                if expected >= _BEYOND_CHANCE and repeats <= (1 - _NEARLY_ALL) * expected:
                    never_repeat.append(name)
                if len(before) >= 2 * _BEYOND_CHANCE and self._rises(name, before, after):
                    rising.append(name)
        is_contiguous = _is_contiguous(group)
        return Grouping(column, int(group.max()) + 1, is_contiguous, fixed, never_repeat, rising)

    def _follows(self, name: str, column: str) -> bool:
        """Whether it is worked out from the other, as an age group or a year of birth is from
        age: its values then come in runs."""
        values = self.values(column)
        if values is None:
            return False
        codes = self.codes[name][np.argsort(values, kind="stable")]
        codes = codes[codes >= 0]
        return bool((np.diff(codes) != 0).sum() < 2 * (codes.max() + 1))

    def _rises(self, name: str, before: Array, after: Array) -> bool:
        """A row's number, or the column by which the file is sorted, rises in any group."""
        if (values := self.values(name)) is None:
            return False
        steps = np.sign(values[after] - values[before])
        way = np.sign(np.nansum(steps))
        is_sorted_by = (way * np.diff(values) >= 0).mean() >= _NEARLY_ALL
        is_sorted_by &= (way * np.diff(values) < 0).sum() < _FEWEST_GROUPS - 1
        return bool((steps == way).mean() >= 0.95 * _NEARLY_ALL and way and not is_sorted_by)


def _merit(grouping: Grouping) -> tuple[bool, bool, bool, bool, int]:
    is_named = is_named_as_id(grouping.column)
    has_signs = bool(grouping.fixed), grouping.is_contiguous
    return grouping.is_of_patients, is_named, *has_signs, grouping.count


def _pairs(codes: Array) -> float:
    """The number of pairs of rows that are alike."""
    counts = np.bincount(pd.factorize(codes)[0])
    return float((counts * (counts - 1.0)).sum() / 2)


def _is_contiguous(codes: Array) -> bool:
    """Nearly all of the rows that could follow one of their own group do."""
    codes = codes[codes >= 0]
    return bool((np.diff(codes) == 0).sum() >= 0.9 * (len(codes) - codes.max() - 1))
