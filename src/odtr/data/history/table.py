"""One of the user's tables: its cells, whose each row is, and what was read from it."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property

import numpy as np
import pyarrow as pa

from odtr.arrays import Array
from odtr.data.history.column import looked_up
from odtr.data.sources.cells import Cells
from odtr.data.sources.dates import TimeReader
from odtr.data.sources.sheet import plain
from odtr.messages import record_tables as say
from odtr.spec.model import Records

NOBODY, LEFT_OUT = -1, -2  # as a row's patient: not in the main table, or removed by its `where`


class Table:
    """It is filled in while the histories are read, and only looked at afterwards."""

    def __init__(self, cells: Cells, keys: Records, patient: Array, patients: int) -> None:
        self.cells, self.keys, self.patients = cells, keys, patients
        self.reader = TimeReader(cells)
        self.times = cache(self.reader.read)
        self.offset = 0  # the number of its first record, counting through all tables
        self.file = 0  # the same for the entries that read one file
        self.learned_names: list[str] | None = None  # those that it gave when a rule was learned
        self.gives: list[str] = []  # the analysis's columns and names that it holds

        self.patient = np.maximum(patient, NOBODY).astype(np.int32)  # an index into the ids
        self.left_out = patient == LEFT_OUT
        self.unmet = 0  # the rows that `where` removed
        self.unmet_patients = 0  # and the patients who had only those
        self.outside = 0  # those removed because their patient has no origin

        self.time = np.empty(0)  # since the patient's origin
        self.earliest = np.empty(0)  # that each time could be, if dates may be partial
        # The rows that are before the origin only by how a partial date is read.
        self.may_be_at_origin = np.empty(0, int)
        self.padding = np.empty(0, int)  # the rows that only pad, whose times are NaN
        self.counts_from_one = False  # its times are numbers, with 1 among them but not 0
        self.origin_rows: Array | None = None  # those of the name that `origin` gives
        self.due_until: Array | float = np.inf  # no record of a patient's is due after this

        self.relevant = np.full(cells.n, not keys.name)  # of a measurement that is used
        self.used = np.zeros(cells.n, bool)  # whatever the stages are
        # A bad cell matters in a row that is used; in one that is `read`, if its time is unknown;
        # in a `decisive` one, such as a treatment's, until follow-up ends; and anywhere in the
        # columns that say when follow-up began and ended.
        self.read, self.decisive = np.zeros((2, cells.n), bool)
        self.timing_columns: set[str] = set()

    @property
    def source(self) -> str:
        return self.cells.sheet.source

    @property
    def is_timed(self) -> bool:
        return bool(self.keys.time)

    def is_time(self, column: str | None) -> bool:
        """Whether this is the column of its rows' own times."""
        return self.keys.own(column or "") == self.keys.time

    def row_number(self, rows: Array) -> int:
        """The first of these rows, as the user's file numbers it."""
        return int(self.cells.sheet.rows[rows.min()])

    @cached_property
    def names(self) -> tuple[Array, list[str]]:
        """What each record of a tall table measures: an index, and the labels."""
        return self.cells.distinct(self.keys.name or "", self.cells.everywhere)

    @property
    def lacks_value(self) -> Array:
        """The records that only say that something happened, as diagnoses do among labs."""
        return ~self.cells.recorded(self.keys.value)

    def has_name(self, name: str) -> bool:
        """Whether it is the table's `column`, or a label of its `name`."""
        if self.keys.name and self.learned_names is not None:
            return name in self.learned_names
        if self.keys.name:
            return plain(self.keys.own(name)) in map(plain, self.names[1])
        return self.keys.column == self.keys.own(name)

    def rows_named(self, *wanted: str) -> Array:
        if not self.keys.name:
            return np.full(self.cells.n, any(map(self.has_name, wanted)))
        codes, names = self.names
        chosen = {label for x in wanted for label in self._spellings(self.keys.own(x))}
        return np.array([*(x in chosen for x in names), False])[codes]

    def _spellings(self, name: str) -> list[str]:
        """The labels that go by a name. Case tells codes apart, such as H33z. and H33Z."""
        key = plain(name)
        alike = [x for x in self.names[1] if plain(x) == key]
        others = sorted(set(alike) - {name})
        if not (others and len(set(alike)) > 1 and any(map(str.isdecimal, name))):
            return alike
        remark = say.code_differs_in_case(self.source, name, others, name in alike)
        if remark not in self.cells.sheet.notes:
            self.cells.sheet.notes.append(remark)
        return [name] if name in alike else alike

    def compact(self, needed: list[str | None]) -> None:
        """Once they are read, the text of the ids and times is kept only for messages."""
        keys, columns = self.keys, self.cells.sheet.columns
        for name in {keys.id, *({keys.time, keys.name} - set(needed))}:
            if name and columns[name].dtype == "str":
                columns[name] = columns[name].astype("category")
        pa.default_memory_pool().release_unused()

    def first_rows(self) -> Array:
        """Each patient's first row in the file, or -1."""
        rows = np.full(self.patients + 1, -1)
        rows[self.patient[::-1]] = np.arange(self.cells.n)[::-1]
        return rows[:-1]

    def smallest(self, values: Array, among: Array | None = None) -> Array:
        """From a value for each row to one for each patient, which is NaN if they have none."""
        return self._extreme(np.fmin, values, among)

    def largest(self, values: Array, among: Array | None = None) -> Array:
        return self._extreme(np.fmax, values, among)

    def _extreme(self, choose: np.ufunc, values: Array, among: Array | None) -> Array:
        found = np.full(self.patients + 1, np.nan)
        choose.at(found, self.patient, values if among is None else np.where(among, values, np.nan))
        return found[:-1]

    def by_row(self, values: Array) -> Array:
        """From a value for each patient to one for each row, which is NaN if it is nobody's."""
        return looked_up(values, self.patient)

    def holds(self, records: Array) -> Array:
        """Which of these records are its own."""
        return (records >= self.offset) & (records < self.offset + self.cells.n)


def places(tables: Sequence[Table], records: Array) -> Iterator[tuple[Table, Array]]:
    """The tables that hold any of these records, each with those rows."""
    for table in tables:
        if len(rows := records[table.holds(records)] - table.offset):
            yield table, rows
