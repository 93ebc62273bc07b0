"""Read an analysis's tables. Of a large one, only the rows that the analysis can use are held:
those that meet `where`, are of a patient in the study, and have a name that it uses.

This module says which rows are sure to be unwanted, and `sources/sieve.py` lets them go.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.repeated_patients import repeated_patients
from odtr.data.history.timeline_keys import keys_of, named, own_columns, wanted
from odtr.data.history.where import future_in_where
from odtr.data.sources import sieve
from odtr.data.sources.cells import Cells
from odtr.data.sources.dates import TimeReader
from odtr.data.sources.reading import open_file, within_memory
from odtr.data.sources.sheet import Sheet, plain
from odtr.data.sources.source import Source, open_frame
from odtr.data.sources.where_condition import check_where
from odtr.errors import InputError
from odtr.messages.cohort import in_where
from odtr.spec.derived import names_in, raw, sources
from odtr.spec.expressions import conjuncts, quoted_labels
from odtr.spec.model import Analysis, FileOptions, Records


def open_table(analysis: Analysis, number: int, table: object, name: str | None = None) -> Source:
    """A file or a data frame. The main table's `number` is 0."""
    keys = keys_of(analysis)[number]
    columns = wanted(analysis, keys)
    if isinstance(table, Path):
        return open_file(table, columns, keys.file or analysis.file)
    return open_frame(table, name or (f"records table {number}" if number else "the data"), columns)


def read_tables(
    analysis: Analysis,
    opened: Sequence[Source],
    *,
    to_advise: bool = False,
    patient: str | None = None,
) -> list[Sheet]:
    """Patients `to_advise` need be in no cohort, and any record of theirs may tell the present
    time. Every row of one `patient` can be kept, to show what became of it."""
    return _Reading(analysis, opened, to_advise, patient).sheets()


class _Reading:
    def __init__(
        self, analysis: Analysis, opened: Sequence[Source], to_advise: bool, patient: str | None
    ) -> None:
        self.analysis, self.opened, self.keys = analysis, opened, keys_of(analysis)
        self.to_advise, self.patient = to_advise, patient
        self.line = analysis.timeline
        self.named = named(analysis) if self.line else []

    def sheets(self) -> list[Sheet]:
        main = self.main.sheet
        if not (self.analysis.time or self.to_advise):
            doubts = repeated_patients(self.analysis, self.opened[0])
            main = replace(main, notes=[*main.notes, *doubts])
        return [main] + [self._read(k) for k in range(1, len(self.opened))]

    @cached_property
    def main(self) -> Cells:
        return Cells(self._read(0), self.analysis.file, [])

    def _read(self, k: int) -> Sheet:
        source, keys = self.opened[k], self.keys[k]
        with within_memory(source.name):
            if source.is_small:
                sheet = source.whole()
            else:
                self._refuse_before_reading(k)
                which = self._wanted_records(k) if k else self._wanted_of_main()
                sheet = sieve.sieved(self._with_sodium(k), self._options(k), which)
        return replace(sheet, name_columns=self._sodium_columns(keys))

    def _options(self, k: int) -> FileOptions:
        return self.keys[k].file or self.analysis.file

    def _first_cells(self, k: int) -> Cells:
        return Cells(replace(self.opened[k].first_rows, notes=[]), self._options(k), [])

    def _sodium_columns(self, keys: Records) -> set[str]:
        """A tall table's names, if the analysis asks for one that looks like a missing cell."""
        texts = [self.line.event, self.line.competing] if self.line else []
        asked = [*map(keys.own, self.named), *quoted_labels(" ".join(filter(None, texts)))]
        return {keys.name} if keys.name and "na" in map(plain, asked) else set()

    def _with_sodium(self, k: int) -> Source:
        source, columns = self.opened[k], self._sodium_columns(self.keys[k])
        if not columns:
            return source
        return replace(source, typed=lambda x: replace(source.typed(x), name_columns=columns))

    def _refuse_before_reading(self, k: int) -> None:
        """A mistyped column should not cost a long read. Patients to advise may lack some."""
        if self.to_advise:
            return
        cells, keys = self._first_cells(k), self.keys[k]
        name = Path(cells.sheet.source).name
        needed = own_columns(self.analysis, keys, cells.has)
        if lacking := [cells.missing_column(x).at(name) for x in needed if not cells.has(x)]:
            raise InputError(*lacking)
        try:
            if keys.where:
                check_where(keys.where, cells)
        except InputError as error:
            raise error.at(in_where(name)) from None

    def _wanted_of_main(self) -> sieve.Wanted:
        cells, column = self._first_cells(0), self.analysis.id
        ids = [x for x in dict.fromkeys([column, *(x.match for x in self.keys)]) if cells.has(x)]
        owners = None
        if self.patient and column and cells.has(column):
            key = sieve.id_keys(cells, pd.Series([self.patient]))
            owners = sieve.Owners(column, pd.Index(key), np.array([sieve.FOLLOWED]), sieve.WANTED)
        return sieve.Wanted(self.analysis.where, self.to_advise, owners, None, list(map(str, ids)))

    def _wanted_records(self, k: int) -> sieve.Wanted:
        keys = self.keys[k]
        if self._may_give_origin(k) and future_in_where(self.analysis, keys):
            return sieve.Wanted()  # whether that chooses patients is told from all of its rows
        if not (
            self._first_cells(k).has(keys.id) and self.main.has(keys.match or self.analysis.id)
        ):
            return sieve.Wanted(keys.where, self.to_advise)
        return sieve.Wanted(keys.where, self.to_advise, self._owners(k), self._names(k))

    def _names(self, k: int) -> sieve.Names | None:
        keys = self.keys[k]
        if not (keys.name and self._first_cells(k).has(keys.name)):
            return None
        used, screening = (
            list(dict.fromkeys(plain(keys.own(x)) for x in names))
            for names in (self.named, self._screening)
        )
        is_all_read = self._has_any(k, self.named) or self._first_row_is_origin(k) or self.to_advise
        return sieve.Names(keys.name, used, not is_all_read, screening)

    def _owners(self, k: int) -> sieve.Owners:
        keys, main = self.keys[k], self.main
        column = str(keys.match or self.analysis.id)
        ids = sieve.id_keys(main, main.sheet.columns[column])
        states = np.where(self._failing(self.analysis.where), sieve.LEFT_OUT, sieve.WANTED)
        if not (keys.match or self.to_advise):  # a person's rows count once for each of their stays
            is_screened = self._has_any(k, self._screening) or self._first_row_is_origin(k)
            if not (
                is_screened
                or keys.is_plain_episodes
                or keys.column in list(map(keys.own, self._screening))
            ):
                states[self._ineligible & (states == sieve.WANTED)] = sieve.INELIGIBLE
            if self._with_origin is not None:
                states[~np.isin(ids, self._with_origin)] = sieve.LEFT_OUT
        if self.patient:
            own = main.labels(main.sheet.columns[str(self.analysis.id)]) == self.patient
            states[own.to_numpy()] = sieve.FOLLOWED
        if column in main.sheet.more_ids:
            more = sieve.id_keys(main, main.sheet.more_ids[column])
            ids, states = (
                np.append(ids, more),
                np.append(states, np.full(len(more), sieve.LEFT_OUT)),
            )
        best = pd.Series(states.astype(np.int8)).groupby(ids, sort=False).max()
        return sieve.Owners(str(keys.id), best.index, best.to_numpy())

    def _has_any(self, k: int, names: list[str]) -> bool:
        """Whether any of these is one of the table's own columns."""
        keys, cells = self.keys[k], self._first_cells(k)
        return any(
            cells.has(x) for x in map(keys.own, names) if x not in (keys.id, self.analysis.id)
        )

    def _first_row_is_origin(self, k: int) -> bool:
        """Without an `origin`, a patient's first dated record is theirs, whatever its name."""
        cells, time = self._first_cells(k), self.keys[k].time
        if self.line and self.line.origin or not time:
            return False
        return not cells.recorded(time).any() or TimeReader(cells).read(time).are_dates

    @cached_property
    def _screening(self) -> list[str]:
        """What is read of every patient before the cohort is chosen."""
        analysis, line = self.analysis, self.line
        assert line
        names = [line.origin, line.entry, *line.ends, line.started, line.event, line.competing]
        listed = [*filter(None, names), *analysis.stages[0].parts]
        return sources(listed, analysis.derive, analysis.cohort, line.event, line.competing)

    def _failing(self, condition: str | None) -> Array:
        """The rows of the main table that are sure not to meet it."""
        try:
            return (
                sieve.screened(self.main, condition).fails if condition else ~self.main.everywhere
            )
        except InputError:
            return ~self.main.everywhere

    @cached_property
    def _ineligible(self) -> Array:
        """The rows of the main table that fail a part of `cohort` which rests on them alone."""
        analysis, main, stage = self.analysis, self.main, self.analysis.stages[0]
        varying = raw([*stage.covariates, *stage.parts], analysis.derive)
        untimed = [k for k, keys in enumerate(self.keys) if k and not keys.time]
        reader = TimeReader(Cells(replace(main.sheet, notes=[]), main.options, []))

        def is_fixed(name: str) -> bool:
            """Dates and labelled codes mean one thing in `where`, and another in `cohort`."""
            if not main.has(name) or name in (*varying, *analysis.derive, *main.sheet.codes):
                return False
            is_date = main.options.day_zero or reader.holds_dates(name)
            return not (is_date or any(self._has_any(k, [name]) for k in untimed))

        found = ~main.everywhere
        for part in [] if analysis.time else conjuncts(analysis.cohort or ""):
            if (names := names_in(part)) and all(map(is_fixed, names)):
                found |= self._failing(part)
        return found

    def _may_give_origin(self, k: int) -> bool:
        keys = self.keys[k]
        origin = keys.own(self.line and self.line.origin or "")
        return bool(origin and keys.time and (keys.name or origin in (keys.column, keys.time)))

    @cached_property
    def _with_origin(self) -> Array | None:
        """If time zero is each patient's first record of something, those who may have one."""
        origin = self.line and self.line.origin
        if not origin or origin in self.analysis.derive:
            return None
        holders = [k for k in range(len(self.opened)) if self._has_any(k, [origin])]
        givers = holders or [k for k in range(1, len(self.opened)) if self._may_give_origin(k)]
        is_time = [k for k in holders if k and self.keys[k].own(origin) == self.keys[k].time]
        if holders != is_time or not givers or any(self.keys[k].match for k in givers):
            return None
        found = [self._ids_with(k, None if holders else origin) for k in givers]
        known = [x for x in found if x is not None]
        return np.concatenate(known) if len(known) == len(found) else None

    def _ids_with(self, k: int, name: str | None) -> Array | None:
        """Of the patients who may have a row that meets `where` and has any such name."""
        keys, options, source = self.keys[k], self._options(k), self._with_sodium(k)
        if not all(map(self._first_cells(k).has, filter(None, [keys.id, keys.name]))):
            return None
        found = np.empty(0, np.int64)
        for batch in source.batches():
            if name and keys.name:
                cells = sieve.typed_cells(source, batch, [keys.name], options)
                is_named = sieve.name_places(cells, keys.name, [plain(keys.own(name))]) == 0
                if not is_named.any():
                    continue
                batch = batch.selected(is_named)
            columns = [str(keys.id), *names_in(keys.where or "")]
            cells = sieve.typed_cells(source, batch, columns, options)
            ids = cells.sheet.columns[str(keys.id)]
            try:
                ids = ids[~sieve.screened(cells, keys.where).fails] if keys.where else ids
            except InputError:
                return None
            found = pd.unique(np.append(found, sieve.id_keys(cells, ids)))
        return found
