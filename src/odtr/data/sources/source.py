"""A table that is read a batch of rows at a time. Every format, and every data frame, is one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from odtr.data.sources.column_types import as_series, with_plain_type
from odtr.data.sources.progress import Progress
from odtr.data.sources.sheet import Sheet, check_rows, locate, stacked
from odtr.errors import InputError
from odtr.messages.layouts import not_a_table

BATCH_ROWS = 200_000
_FIRST_ROWS = 2_000


class CodeList(NamedTuple):
    """Only rows with one of these whole numbers in the column are wanted."""

    column: str
    codes: list[int]


def with_plain_types(sheet: Sheet) -> Sheet:
    """It changes the sheet a column at a time, so that a large one is never held twice."""
    for name in sheet.columns:
        sheet.columns[name] = with_plain_type(sheet.columns[name])
        if len(sheet.rows) > 2 * BATCH_ROWS:
            pa.default_memory_pool().release_unused()
    return sheet


@dataclass
class Source:
    """`pieces` gives the rows in order, in one or more sheets of any size. Given a list of codes,
    it may put one row in the place of many that it knows to have none of them."""

    name: str
    pieces: Callable[[CodeList | None], Iterator[Sheet]]
    typed: Callable[[Sheet], Sheet] = with_plain_types  # for any of those rows and columns
    size: int | None = None  # its number of rows, if the format tells
    reopen: Callable[[list[str]], "Source"] | None = None  # for other columns

    @classmethod
    def of(cls, sheet: Sheet) -> "Source":
        """Of a table that is in memory already."""

        def pieces(_: CodeList | None) -> Iterator[Sheet]:
            for start in range(0, len(sheet.rows) or 1, BATCH_ROWS):
                yield sheet.sliced(slice(start, start + BATCH_ROWS))

        return cls(sheet.source, pieces, size=len(sheet.rows))

    @cached_property
    def _only_batch(self) -> Sheet | None:
        if (self.size or 0) > BATCH_ROWS:
            return None
        first, *more = islice(self._batches(None), 2)
        return None if more else first

    @property
    def is_small(self) -> bool:
        """Whether it is all one batch."""
        return self._only_batch is not None

    @cached_property
    def first_rows(self) -> Sheet:
        """With their types. Of a small table, they are all its rows."""
        return self.finished([self._only_batch]) if self._only_batch else self.head(_FIRST_ROWS)

    def head(self, count: int) -> Sheet:
        """So many rows at most, with their types. It reads little more."""
        pieces = []
        for piece in self.pieces(None):
            pieces.append(piece)
            if sum(len(x.rows) for x in pieces) >= count:
                break
        return self.typed(stacked(pieces).sliced(slice(count)))

    def batches(self, codes: CodeList | None = None) -> Iterator[Sheet]:
        """Not yet with their types. `typed` may change the sheet that it is given."""
        if self._only_batch:
            yield replace(self._only_batch, columns=dict(self._only_batch.columns))
            return
        with Progress(self.name, self.size) as progress:
            for batch in self._batches(codes):
                yield batch
                progress.add(batch.count())

    def whole(self) -> Sheet:
        if self.is_small:
            check_rows(len(self.first_rows.rows), self.name)
            return self.first_rows
        check_rows(self.size or 0, self.name)
        batches, count = [], 0
        for batch in self.batches():
            batches.append(batch)
            check_rows(count := count + len(batch.rows), self.name)
        del batch
        return self.finished(batches)

    def finished(self, batches: list[Sheet]) -> Sheet:
        """As one sheet, with its types. It empties the list, to free the batches."""
        sheet = stacked(batches)
        batches.clear()
        return self.typed(sheet)

    def _batches(self, codes: CodeList | None) -> Iterator[Sheet]:
        waiting, count, is_first = [], 0, True
        for piece in self.pieces(codes):
            waiting.append(piece)
            count += len(piece.rows)
            if count >= BATCH_ROWS:
                yield stacked(waiting)
                waiting, count, is_first = [], 0, False
        if count or is_first:
            yield stacked(waiting)


def open_frame(data: Any, name: str, wanted: Sequence[str] | None) -> Source:
    """A data frame of pandas, or of polars or any other library that speaks Arrow."""
    columns: Iterable[tuple[str, pd.Series]]
    if isinstance(data, pd.DataFrame):
        if any(x is not None and x not in data.columns for x in data.index.names):
            data = data.reset_index()
        header, count = [str(x) for x in data.columns], len(data)
        found = locate(header, wanted, name)
        columns = ((x, data.iloc[:, k].reset_index(drop=True)) for x, k in found.items())
    elif hasattr(data, "__arrow_c_stream__"):
        data = table = pa.table(data)  # a stream can be read only once
        header, count = table.column_names, table.num_rows
        columns = ((x, as_series(table.column(k))) for x, k in locate(header, wanted, name).items())
    else:
        raise InputError(not_a_table())
    source = Source.of(Sheet(name, header, dict(columns), np.arange(1, count + 1)))
    return replace(source, reopen=lambda others: open_frame(data, name, others))
