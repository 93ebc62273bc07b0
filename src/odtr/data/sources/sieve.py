"""Read a large table without holding the rows that the analysis is sure to leave out.

The sieve decides nothing. Of each kind of unwanted row it keeps the first, which then stands for
all of them, and it keeps every row that it is unsure of. `where`, the joining of patients and the
account of records work on what is kept as they would on the whole table. So they give the same
results, counts and row numbers.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet, check_rows, plain
from odtr.data.sources.source import CodeList, Source
from odtr.data.sources.where_condition import KINDS, RowCondition, Screening, code_list
from odtr.errors import InputError
from odtr.messages.cohort import in_where
from odtr.spec.derived import names_in
from odtr.spec.model import FileOptions

# What is known of the owner of a row.
STRANGER = 0  # the main table does not have them
LEFT_OUT = 1  # they are not in the study
INELIGIBLE = 2  # they are screened for the cohort, and will not be in it
WANTED = 3
FOLLOWED = 4  # all their rows are to be shown, used or not
# Why a row is unwanted.
_KEPT, _UNMET, _OF_STRANGER, _OF_OUTSIDER, _UNNEEDED = range(5)
# How many distinct cells of a column are kept for each reason. They show how the column is written,
# and which labels it has.
EXAMPLES = 1_000


@dataclass(frozen=True)
class Owners:
    """Whose the rows are."""

    column: str
    keys: pd.Index  # see `id_keys`
    states: Array  # for each key
    of_others: int = STRANGER


@dataclass(frozen=True)
class Names:
    """What the rows of a tall table measure. The names are `plain`."""

    column: str
    used: list[str]
    drops_others: bool
    screening: list[str]  # those that are read even of ineligible patients


@dataclass(frozen=True)
class Wanted:
    where: str | None = None
    keeps_beyond_limits: bool = False  # a row that fails only a < or a > is kept, to be warned of
    owners: Owners | None = None
    names: Names | None = None
    id_columns: list[str] = field(default_factory=list)  # whose unwanted ids are to be listed


def sieved(source: Source, options: FileOptions, wanted: Wanted) -> Sheet:
    """A table of one batch is kept whole."""
    if source.is_small or not (wanted.where or wanted.owners or wanted.names):
        return source.whole()
    sheet = _Sieve(source, options, wanted).read()
    # A batch may be read otherwise than the whole, as when its dates or decimals are ambiguous.
    return sheet if sheet is not None else source.whole()


def id_keys(cells: Cells, ids: pd.Series) -> Array:
    """A whole number for each id, which is the same however a file writes it: as 7, 7.0 or 007."""
    if ids.dtype == np.int64 and not cells.options.missing:
        return ids.to_numpy()
    places, distinct = pd.factorize(ids, use_na_sentinel=False)
    text = cells.labels(pd.Series(distinct))
    digits = text.str.lstrip("0").mask(text.str.fullmatch("0+"), "0")
    is_whole = digits.str.fullmatch(r"-?[0-9]{1,19}").to_numpy()
    keys = np.empty(len(text), np.int64)
    unsigned = digits[is_whole].str.lstrip("-").astype("uint64[pyarrow]").to_numpy().view(np.int64)
    keys[is_whole] = np.where(digits[is_whole].str.startswith("-"), -unsigned, unsigned)
    others = digits[~is_whole].fillna("\0").to_numpy(object)
    keys[~is_whole] = pd.util.hash_array(others, categorize=False).view(np.int64)
    return keys[places]


def typed_cells(source: Source, batch: Sheet, columns: list[str], options: FileOptions) -> Cells:
    """Some of a batch's columns. What is wrong with them is left for later to find."""
    some = {name: batch.columns[name] for name in columns if name in batch.columns}
    return Cells(source.typed(replace(batch, columns=some, notes=[])), options, [])


def screened(cells: Cells, where: str, *, keeps_beyond_limits: bool = False) -> Screening:
    copy = replace(cells.sheet, notes=[], partly_labelled={})
    condition = RowCondition(Cells(copy, cells.options, []), where, any_label=True, optional=True)
    return condition.screen(keeps_beyond_limits=keeps_beyond_limits)


def name_places(cells: Cells, column: str, names: list[str]) -> Array:
    """For each row, which of these plain names it has, or -1."""
    codes, labels = cells.distinct(column, cells.everywhere)
    index = {name: k for k, name in enumerate(names)}
    return np.array([*(index.get(plain(x), -1) for x in labels), -1], np.int32)[codes]


class _Sieve:
    def __init__(self, source: Source, options: FileOptions, wanted: Wanted) -> None:
        self.source, self.options, self.wanted = source, options, wanted
        owners, names = wanted.owners, wanted.names
        self.telling = [*names_in(wanted.where or ""), *(x.column for x in (owners, names) if x)]
        # The kinds of unwanted rows, numbered in this order: those that fail `where`, by which of
        # their cells are empty; those of strangers, and of outsiders, by their name; and those
        # with an unneeded name, by their patient, who may yet be left out of the cohort.
        self.per_owner = 1 + len(names.used) if names else 1
        self.first_patient = KINDS + 2 * self.per_owner
        size = self.first_patient + (len(owners.keys) if owners else 0)
        self.totals, self.first_rows = np.zeros(size, np.int64), np.zeros(size, np.int64)
        self.seen: dict[tuple[str, int], set[object]] = {}  # by column and reason
        self.labels_met: set[tuple[str, str]] = set()
        self.ids: dict[str, list[pd.Series]] = {name: [] for name in wanted.id_columns}
        self.undecided: InputError | None = None  # why `where` could not be applied to a batch

    def read(self) -> Sheet | None:
        kept, count, start = [], 0, 0
        for batch in self.source.batches(self._pushed_down()):
            rows, wanted = self._rows_to_keep(batch)
            kept.append(replace(batch.selected(rows), places=start + rows))
            start += len(batch.rows)
            try:
                check_rows(count := count + wanted, self.source.name)
            except InputError as error:
                raise self.undecided or error from None
        sheet = self.source.finished(kept)
        sheet = sheet.selected(np.argsort(sheet.rows)) if (np.diff(sheet.rows) < 0).any() else sheet
        sheet.stands_for = sheet.weights.copy()
        kinds = np.flatnonzero(self.totals)
        places = np.searchsorted(sheet.rows, self.first_rows[kinds])
        sheet.stands_for[places] = self.totals[kinds]
        for name, parts in ((x, y) for x, y in self.ids.items() if y):
            ids = replace(sheet, columns={name: pd.concat(parts, ignore_index=True)})
            sheet.more_ids = sheet.more_ids | self.source.typed(ids).columns
        return sheet if self._agrees(sheet, places, kinds < KINDS) else None

    def _pushed_down(self) -> CodeList | None:
        """Rows may go unread only if nothing but their number is needed. That is not so of a main
        table, whose rows' ids or places are needed too."""
        owners = self.wanted.owners
        if self.ids or not owners or (owners.states == FOLLOWED).any():
            return None
        return code_list(self.wanted.where or "")

    def _agrees(self, sheet: Sheet, places: Array, were_unmet: Array) -> bool:
        """Whether `where` says the same of the rows that stand for others, now that the table's
        columns are read together."""
        if not self.wanted.where:
            return True
        try:
            met = screened(Cells(sheet, self.options, []), self.wanted.where).met
        except InputError:  # it will be refused
            return True
        return bool((met[places] != were_unmet).all())

    def _rows_to_keep(self, batch: Sheet) -> tuple[Array, int]:
        """Also how many of them may be wanted."""
        cells = typed_cells(self.source, batch, self.telling, self.options)
        try:
            reason, kind, examples = self._reasons(cells)
        except InputError as error:
            self.undecided = error.at(in_where(self.source.name))
            return np.arange(cells.n), cells.n
        keep = reason == _KEPT
        wanted = int(keep.sum())
        for name, parts in self.ids.items():
            parts.append(batch.columns[name][~keep].drop_duplicates())
            if sum(map(len, parts)) > 4 * len(parts[0]):  # each id is listed a few times at most
                parts[:] = [pd.concat(parts).drop_duplicates()]
        keep[examples] = True
        for why in np.flatnonzero(np.bincount(reason)[1:]) + 1:
            keep[self._new_cells(batch, int(why), np.flatnonzero(reason == why))] = True
        rows = np.flatnonzero(~keep)
        kind = kind[rows]
        np.add.at(self.totals, kind, batch.weights[rows])
        is_new = self.first_rows[kind] == 0
        new, first = np.unique(kind[is_new], return_index=True)
        self.first_rows[new] = batch.rows[rows[is_new][first]]
        keep[rows[is_new][first]] = True
        return np.flatnonzero(keep), wanted

    def _reasons(self, cells: Cells) -> tuple[Array, Array, list[int]]:
        """For each row, why it is unwanted and its kind. Also the first rows that have a label
        which `where` names."""
        wanted, owners, names = self.wanted, self.wanted.owners, self.wanted.names
        reason, kind = np.zeros(cells.n, np.int8), np.zeros(cells.n, np.int32)
        passes, examples = cells.everywhere, []
        if wanted.where:
            found = screened(cells, wanted.where, keeps_beyond_limits=wanted.keeps_beyond_limits)
            reason[found.fails], kind, passes = _UNMET, found.kinds, found.passes
            examples = [row for x, row in found.first_rows.items() if x not in self.labels_met]
            self.labels_met.update(found.first_rows)
        if not owners:
            return reason, kind, examples
        is_following = (owners.states == FOLLOWED).any()
        rows = np.flatnonzero(passes | is_following)
        cells = (
            cells if len(rows) == cells.n else Cells(cells.sheet.selected(rows), cells.options, [])
        )
        owner = owners.keys.get_indexer(id_keys(cells, cells.sheet.columns[owners.column]))
        state = np.where(owner < 0, owners.of_others, owners.states[owner])
        name = np.full(len(rows), -1)
        why, which = np.zeros(len(rows), np.int8), self.first_patient + owner
        if names:
            name = name_places(cells, names.column, names.used)
            screens = np.array([*(x in names.screening for x in names.used), False])[name]
            state[screens & (state == INELIGIBLE)] = WANTED
            why[(name < 0) & names.drops_others] = _UNNEEDED
        why[state < WANTED], why[state == STRANGER] = _OF_OUTSIDER, _OF_STRANGER
        of_others = KINDS + self.per_owner * (state != STRANGER) + 1 + name
        which = np.where(state < WANTED, of_others, which)
        sure = passes[rows]
        reason[rows[sure]], kind[rows[sure]] = why[sure], which[sure]
        reason[rows[state == FOLLOWED]] = _KEPT
        return reason, kind, examples

    def _new_cells(self, batch: Sheet, reason: int, rows: Array) -> list[int]:
        """Of these rows, the first with each cell that was not seen before, until there are
        enough."""
        found: list[int] = []
        for name, series in batch.columns.items():
            seen = self.seen.setdefault((name, reason), set())
            if len(seen) >= EXAMPLES or series.dtype.kind in "mM":  # a date type says it all
                continue
            codes, distinct = pd.factorize(series.iloc[rows])
            cells = list(map(str, distinct[: 2 * EXAMPLES].tolist()))
            new = [k for k, x in enumerate(cells) if x not in seen][: EXAMPLES - len(seen)]
            if new:  # the codes are in order of first appearance
                found += rows[np.searchsorted(np.maximum.accumulate(codes), new)].tolist()
                seen.update(cells[k] for k in new)
        return found
