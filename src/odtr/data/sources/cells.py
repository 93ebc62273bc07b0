"""Give cells their types. Only the cells that matter are read; the rest may hold anything."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from odtr.arrays import Array
from odtr.data.sources.sheet import Sheet
from odtr.data.sources.spellings import (
    COMMA_NUMBER,
    DATE,
    ERRORS,
    MISSING,
    NEARLY_A_NUMBER,
    THOUSANDS,
    why_not_a_number,
)
from odtr.messages import cells as say
from odtr.messages.message import Message
from odtr.spec import labels, limits
from odtr.spec.expressions import as_written
from odtr.spec.model import FileOptions

BINARY_WORDS = labels.WORDS | labels.LETTERS | {"0": 0.0, "1": 1.0}
_MOST_LISTED = 50  # unreadable values of one column


# A `where` that leaves bad rows out, or what writes one for a row; None if their cells tell them.
Keep = str | Callable[[int], str] | None
# What is wrong with some cells: a refusal, or what makes one from the first cell's text.
CellProblem = Message | Callable[[str], Message]


class BadCells(NamedTuple):
    column: str
    rows: Array
    problem: CellProblem
    keep: Keep


class Cells:
    """Each method takes a mask of the sheet's rows, and returns a value for every row.

    Rows outside the mask are NaN. What is wrong joins `problems`, and reading goes on.
    """

    def __init__(self, sheet: Sheet, options: FileOptions, problems: list[Message]) -> None:
        self.sheet, self.options, self.problems = sheet, options, problems
        self.source: str | None = sheet.source  # by which a refusal of cells names the table
        self.n = len(sheet.rows)
        self.everywhere = np.ones(self.n, bool)
        self.held: list[BadCells] | None = None  # if a list, `reject` adds to it
        self._missing = MISSING + [word.casefold() for word in options.missing]
        self._numbers = {_key(cell): number for cell, number in options.numbers.items()}

    def has(self, column: str | None) -> bool:
        return column in self.sheet.columns

    def require(self, column: str) -> None:
        if not self.has(column):
            self.problems.append(self.missing_column(column).at(self.sheet.source))

    def missing_column(self, column: str) -> Message:
        return say.no_such_column(column, self.sheet.header)

    def complain(
        self, column: str, rows: Array, problem: CellProblem, *, advice: Message | None = None
    ) -> None:
        """Refuse `rows` (positions in the sheet), by the first of them. `advice` is a detail to end
        with."""
        self.problems += [x.followed_by(advice) for x in self.refusals(column, rows, problem)]

    def refusals(self, column: str, rows: Array, problem: CellProblem) -> list[Message]:
        """None without rows, or if the sheet lacks the column, which is refused elsewhere."""
        return [self.refusal(column, rows, problem)] if len(rows) and self.has(column) else []

    def refusal(self, column: str, rows: Array, problem: CellProblem) -> Message:
        """What `complain` records, for one or more rows of a column that the sheet has."""
        found = problem if isinstance(problem, Message) else problem(self._first_cell(column, rows))
        return found.at(say.in_cells(self.source, column, self.sheet.rows[rows.min()], len(rows)))

    def _first_cell(self, column: str, rows: Array) -> str:
        return labels.as_label(self.sheet.columns[column].iloc[int(rows.min())])[:40]

    def reject(
        self,
        column: str,
        rows: Array,
        problem: CellProblem,
        keep: Keep = None,
    ) -> None:
        """Complain of single cells, or hold that back until it is known which rows are used."""
        if self.held is None:
            self.complain(column, rows, problem)
        elif len(rows):
            self.held.append(BadCells(column, rows, problem, keep))

    def recorded(self, column: str | None) -> Array:
        if column is None or not self.has(column):
            return ~self.everywhere
        if column in self.sheet.name_columns:
            return self.distinct(column, self.everywhere)[0] >= 0
        series = self.sheet.columns[column]
        return (series if self._is_plain(series) else self.text(series)).notna().to_numpy()

    def by_codes(self, column: str, used: Array) -> bool:
        """Whether a labelled column stands for its codes. Labels such as yes, no or 10 speak for
        themselves, whatever code they were given."""
        if column not in self.sheet.codes or not pd.api.types.is_numeric_dtype(
            self.sheet.codes[column]
        ):
            return False
        found = [
            str(label).casefold() for label in self.sheet.columns[column][used].dropna().unique()
        ]
        answers = labels.WORDS | labels.LETTERS
        return not (
            all(map(labels.is_number, found))
            or any(x in labels.WORDS for x in found)
            or all(x in answers for x in found)
        )

    def numbers(
        self, column: str, used: Array, *, words: bool = False, is_covariate: bool = False
    ) -> Array:
        """With `words`, a column of no and yes is 0 and 1."""
        values = np.full(self.n, np.nan)
        if not self.has(column):
            return values
        held = self.sheet.codes if self.by_codes(column, used) else self.sheet.columns
        series = held[column]
        if column in self.sheet.partly_labelled:
            labelled = self.sheet.partly_labelled.pop(column)
            self.sheet.notes.append(say.partly_labelled_numbers(column, labelled))
        if self._is_plain(series):
            given = series.to_numpy(float, na_value=np.nan)
            np.copyto(values, given, where=used & ~np.isnan(given))  # R's NA warns in arithmetic
            bad = np.isinf(values)
        else:
            text = self.text(series[used])
            has_point = pd.api.types.is_numeric_dtype(series)  # whatever the file's text has
            values[used] = self._parse(text, words, has_point=has_point)
            bad = np.zeros(self.n, bool)
            bad[used] = text.notna().to_numpy() & ~np.isfinite(values[used])
        if bad.any() and words and (found := self._only_labels(column, used)):
            problem = partial(say.labels_for_number, column=as_written(column), labels=found)
            self.reject(column, np.flatnonzero(bad), problem, keep="")
        elif bad.any():
            # All are listed, as one in a row that is unused now may count once another is mended.
            distinct = self.sheet.columns[column][bad].drop_duplicates()
            some = [labels.as_label(x)[:40] for x in distinct.head(_MOST_LISTED)]
            listed = say.unreadable_values(some, len(distinct)) if some[1:] else None
            self.reject(
                column,
                np.flatnonzero(bad),
                lambda cell: why_not_a_number(cell, is_covariate).followed_by(listed),
            )
        values[bad] = 0.0
        return values

    def _only_labels(self, column: str, used: Array) -> list[str]:
        """The column's labels, if it holds two or a few words and no number."""
        found = self.distinct(column, used)[1]
        are_words = all(x[:1].isalpha() and labels.is_text(x) for x in found)
        return sorted(found) if are_words and 2 <= len(found) <= 10 else []

    def categories(
        self, column: str, used: Array, as_codes: bool | None = False
    ) -> tuple[Array, list[str]]:
        """Codes and their labels. Spellings of one label are merged under the commonest.

        `as_codes` keeps 250.1 and 250.10 apart; None does so if the column has such a pair.
        """
        codes, names = self.distinct(column, used)
        if len(names) > 2 * limits.CATEGORY_LEVELS:
            return self._too_many(column, used, names)
        errors = [k for k, name in enumerate(names) if name.casefold() in ERRORS]
        self.reject(column, np.flatnonzero(np.isin(codes, errors)), say.spreadsheet_error)
        names = self._codes_apart(column, used, names, as_codes)
        spellings: dict[float, Counter[str]] = {}
        for name, count in zip(names, np.bincount(codes[codes >= 0], minlength=len(names))):
            spellings.setdefault(labels.identity(name), Counter())[name] += count
        if len(spellings) > limits.CATEGORY_LEVELS:
            return self._too_many(column, used, names)
        own = getattr(self.sheet.columns[column].dtype, "categories", [])
        commonest = (max(sorted(c), key=c.__getitem__) for c in spellings.values())
        levels = labels.in_order(commonest, list(map(labels.as_label, own)))
        index = {labels.identity(level): k for k, level in enumerate(levels)}
        return np.array([*(index[labels.identity(x)] for x in names), np.nan])[codes], levels

    def variable(
        self, column: str, used: Array, categorical: bool, as_codes: bool | None = None
    ) -> tuple[Array, list[str] | None]:
        """A covariate: numbers if most of its cells look like numbers, or else categories."""
        if not self.has(column):
            return np.where(used, 0.0, np.nan), None
        series = self.sheet.columns[column]
        is_factor = isinstance(series.dtype, pd.CategoricalDtype)
        if categorical or is_factor and np.isnan(self._given_numbers(series)).all():
            return self.categories(column, used, as_codes)
        if not self._is_plain(series):
            text = self.text(series[used]).dropna()
            looks_numeric = text.str.fullmatch(f"(?:{labels.NUMBER}|{NEARLY_A_NUMBER})")
            numeric = (looks_numeric | ~np.isnan(self._given_numbers(text))).mean() >= 0.5
            with_units = text.str.match("[0-9]").mean() >= 0.9 and text.nunique() > 20
            if len(text) and not numeric and not with_units and not text.str.fullmatch(DATE).any():
                return self.categories(column, used, as_codes)
        return self.numbers(column, used, is_covariate=True), None

    def indicator(self, column: str, used: Array, words: dict[str, float]) -> Array:
        """0 or 1, from any of the usual spellings or from `words`."""
        if not self.has(column):
            return np.zeros(self.n)
        codes, names = self.distinct(column, used, coded=True)
        meanings = [(BINARY_WORDS | words).get(name.casefold(), -1) for name in names]
        values = np.array([*meanings, np.nan])[codes]
        if values.size and (values == -1).any():
            problem = partial(say.not_zero_or_one, is_labelled=self.by_codes(column, used))
            self.reject(column, np.flatnonzero(values == -1), problem)
        return np.where(values == -1, 0.0, values)

    def keys(self, column: str, fold_case: bool = False) -> tuple[Array, Array]:
        """A code for every row, and the sorted names they index: ids, clusters or folds."""
        series = self.sheet.columns.get(column)
        if series is not None and series.dtype == np.int64 and self._is_plain(series):
            index, numbers = pd.factorize(series, sort=True)  # a million ids need no tidying
            return index, np.array(list(map(str, numbers.tolist())), object)
        codes, found = self.distinct(column, self.everywhere, as_written=True)
        self.complain(column, np.flatnonzero(codes < 0), say.empty_identifier())
        text = pd.Series([name.casefold() for name in found] if fold_case else found, dtype="str")
        index, names = pd.factorize(text, sort=True)
        values = self._parse(pd.Series(names))
        order = (
            np.arange(len(names)) if np.isnan(values).any() else np.argsort(values, kind="stable")
        )
        return np.append(np.argsort(order)[index], -1)[codes], names.to_numpy(object)[order]

    def distinct(
        self, column: str, used: Array, coded: bool = False, as_written: bool = False
    ) -> tuple[Array, list[str]]:
        """Each row's index among the column's labels, or -1 where it is missing or not used."""
        codes = np.full(self.n, -1, np.int32)
        if not self.has(column):
            return codes, []
        held = self.sheet.codes if coded and self.by_codes(column, used) else self.sheet.columns
        series = held[column] if used.all() else held[column][used]
        if self._is_plain(series):
            codes[used], found = pd.factorize(series)
        else:
            codes[used], found = self.factorized(series, column in self.sheet.name_columns)
        names = [labels.as_label(value) for value in found.tolist()]
        if not as_written and any("," in name for name in names) and self._decimal == ",":
            names = [
                labels.as_label(name.replace(",", "."))
                if re.fullmatch(COMMA_NUMBER, name)
                else name
                for name in names
            ]
        return codes, names

    def _codes_apart(
        self, column: str, used: Array, names: list[str], as_codes: bool | None
    ) -> list[str]:
        if as_codes is False or not names:
            return names
        series = self.sheet.columns[column][used]
        written = (
            names
            if self._is_plain(series)
            else list(map(labels.tidy, self.text(series.drop_duplicates()).dropna().unique()))
        )
        numbers = sorted({x for x in written if labels.is_number(x)}, key=lambda x: (float(x), x))
        pairs = [(a, b) for a, b in zip(numbers, numbers[1:]) if float(a) == float(b)]
        if pairs and as_codes is None:
            self.sheet.notes.append(say.equal_numbers_as_two_labels(column, *pairs[0]))
        return list(map(labels.as_code, written)) if pairs or as_codes else names

    def _too_many(self, column: str, used: Array, names: list[str]) -> tuple[Array, list[str]]:
        are_numbers = all(map(labels.is_number, names))
        self.complain(
            column,
            np.flatnonzero(used)[:1],
            lambda cell: say.too_many_labels(cell, len(names), limits.CATEGORY_LEVELS, are_numbers),
        )
        return np.where(used, 0.0, np.nan), ["0"]

    def _is_plain(self, series: pd.Series) -> bool:
        """Numbers already, with no user's code for missing to look for."""
        return pd.api.types.is_numeric_dtype(series) and not self.options.missing

    def factorized(self, series: pd.Series, has_sodium: bool = False) -> tuple[Array, pd.Index]:
        """As `pd.factorize` of the text, which is tidied only once for each distinct cell."""
        first, written = pd.factorize(series)
        text = self.text(pd.Series(written))
        if has_sodium:  # beside Na, the spelling NA is still R's for a missing cell
            spelt = pd.Series(written).astype("str").str.strip()
            is_sodium = spelt == "Na" if (spelt == "Na").any() else spelt.str.lower() == "na"
            text = text.mask(is_sodium, spelt)
        codes, found = pd.factorize(text)
        return np.append(codes, -1).astype(np.int32)[first], found

    def labels(self, series: pd.Series) -> pd.Series:
        """Each cell's label as `distinct` gives it, but fast enough for millions of ids."""
        if self._is_plain(series) and series.dtype.kind in "iu":
            return pd.Series(pa.array(series).cast(pa.large_string()), dtype="str")
        text = self.text(series).reset_index(drop=True)
        if self._is_plain(series):
            text = text.str.replace(r"\.0$", "", regex=True)
        untidy = text.notna() & text.str.contains(r"[^!-~]|\.0*$")
        text[untidy] = text[untidy].map(labels.as_label)
        return text

    def text(self, series: pd.Series) -> pd.Series:
        text = series.astype("str").str.strip().str.replace("−", "-")
        key = text.str.lower()
        if self.options.missing:
            key = key.str.replace(r"^(-?[0-9]+)[.,]0*$", r"\1", regex=True)
        return text.mask(key.isin(self._missing))

    def _given_numbers(self, text: pd.Series) -> Array:
        """What `file: {numbers: ...}` makes of each cell, or NaN."""
        if not self._numbers:
            return np.broadcast_to(np.nan, len(text))
        codes, found = pd.factorize(text)
        return np.array([*(self._numbers.get(_key(str(x)), np.nan) for x in found), np.nan])[codes]

    def _parse(self, text: pd.Series, words: bool = False, *, has_point: bool = False) -> Array:
        valid, given = text.str.fullmatch(labels.NUMBER), self._given_numbers(text)
        marked = not has_point and text.str.contains("[.,]").any()
        if marked and self._decimal == ",":
            valid = text.str.fullmatch(COMMA_NUMBER)
            text = text.str.replace(",", ".")
        cast = pa.array(text.where(valid), pa.large_string()).cast(pa.float64())
        values = np.array(cast.to_numpy(zero_copy_only=False))
        if words and not valid.any():
            values = (
                text.str.lower().map(labels.WORDS | labels.LETTERS).to_numpy(float, na_value=np.nan)
            )
        return np.where(np.isnan(given), values, given) if self._numbers else values

    @cached_property
    def _decimal(self) -> str:
        """A comma if some number can be read no other way, and points do not outnumber them."""
        if self.options.decimal:
            return self.options.decimal
        commas = points = 0
        for series in self.sheet.columns.values():
            if pd.api.types.is_string_dtype(series):
                counts = series.value_counts(sort=False)
                text = counts.index.astype("str").str.strip()
                sure = text.str.fullmatch(COMMA_NUMBER) & ~text.str.fullmatch(THOUSANDS)
                commas += int(counts[sure & text.str.contains(",", regex=False)].sum())
                is_time = text.str.contains(r"[0-9]\.[0-9]+\.[0-9]|[0-9]:[0-9]{2}")  # 31.01.2024
                points += int(counts[text.str.contains(r"[0-9]\.[0-9]") & ~is_time].sum())
        return "," if commas > points else "."


def _key(cell: str) -> str:
    """Spaces and case do not matter, so that < 3 is <3."""
    return labels.tidy(cell).replace(" ", "").replace("−", "-").casefold()
