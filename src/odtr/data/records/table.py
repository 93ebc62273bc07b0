"""One of the user's tables: its cells, whose each row is, and what the analysis did with it."""

from functools import cache, cached_property

import numpy as np
import pyarrow as pa

from odtr.arrays import Array
from odtr.data.sources.cells import Cells
from odtr.data.sources.dates import TimeReader
from odtr.data.sources.sheet import Sheet, plain
from odtr.messages.phrases import listing
from odtr.messages.uncoded import Problem, warning
from odtr.spec.model import FileOptions, Records

NOBODY, LEFT_OUT = -1, -2  # as a row's patient: not in the main table, or removed by its `where`


class Table:
    def __init__(
        self, sheet: Sheet, keys: Records, problems: list[Problem], patient: Array
    ) -> None:
        self.keys = keys
        self.cells = Cells(sheet, keys.file or FileOptions(), problems)
        self.reader = TimeReader(self.cells)
        self.times = cache(self.reader.read)
        self.left_out = patient == LEFT_OUT
        self.patient = np.maximum(patient, NOBODY).astype(np.int32)  # an index into the ids
        self.time = np.empty(0)  # since the patient's origin
        # The rows that are before the origin only by how a partial date is read.
        self.may_be_at_origin = np.empty(0, int)
        self.earliest = np.empty(0)  # that each time could be, if dates may be partial
        self.counts_from_one = False  # its times are numbers, with 1 among them but not 0
        self.learned_names: list[str] | None = None  # for new patients: those it gave in training
        self.file = 0  # the same for the entries that read one file
        self.unmet = 0  # the rows that `where` removed
        self.outside = 0  # those removed because their patient has no origin
        self.relevant = np.full(self.cells.n, not keys.name)  # of a measurement that is used
        self.used = np.zeros(self.cells.n, bool)
        # A bad cell matters in a row that is `used`; in one that is `read`, if its time is
        # unknown; in a `decisive` one, such as a treatment's, until follow-up ends; and anywhere
        # in the columns that say when follow-up began and ended.
        self.read, self.decisive = np.zeros((2, self.cells.n), bool)
        self.timing_columns: set[str] = set()

    @property
    def source(self) -> str:
        return self.cells.sheet.source

    @property
    def is_timed(self) -> bool:
        return bool(self.keys.time)

    @cached_property
    def names(self) -> tuple[Array, list[str]]:
        """What each record of a tall table measures: an index, and the labels."""
        return self.cells.distinct(self.keys.name or "", self.cells.everywhere)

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
        is_spelt = name in alike
        verb = "is told apart from" if is_spelt else "stands for all of"
        remedy = "To choose the spellings, list them in `where`, and name them by `column`."
        remark = warning(f"In {self.source}, '{name}' {verb} {listing(others)}. {remedy}")
        if remark not in self.cells.sheet.notes:
            self.cells.sheet.notes.append(remark)
        return [name] if is_spelt else alike

    def compact(self, needed: list[str | None]) -> None:
        """Once they are read, the text of the ids and times is kept only for messages."""
        keys, columns = self.keys, self.cells.sheet.columns
        for name in {keys.id, *({keys.time, keys.name} - set(needed))}:
            if name and columns[name].dtype == "str":
                columns[name] = columns[name].astype("category")
        pa.default_memory_pool().release_unused()

    def first_rows(self, count: int) -> Array:
        """Each patient's first row, or -1."""
        rows = np.full(count + 1, -1)
        rows[self.patient[::-1]] = np.arange(self.cells.n)[::-1]
        return rows[:-1]

    def extreme(self, values: Array, count: int, largest: bool) -> Array:
        found = np.full(count + 1, np.nan)
        (np.fmax if largest else np.fmin).at(found, self.patient, values)
        return found[:-1]
