"""The table that harmonizing makes, and the account of how it was made."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.sheet import Sheet, Timing, typed_series
from odtr.messages.message import Message


@dataclass(frozen=True)
class TableAccount:
    source: str
    used: int
    before_origin: int  # of those used
    left_out: dict[str, int]  # by reason


@dataclass(frozen=True)
class Freshness:
    """One stage's covariate values."""

    fresh: int  # recorded since the stage before
    carried: int
    missing: int


@dataclass(frozen=True)
class Account:
    flow: list[tuple[str, int]]  # the patients left after each step
    tables: list[TableAccount] = field(default_factory=list)
    stages: list[Freshness] = field(default_factory=list)
    edges: list[float] = field(default_factory=list)  # each stage's start, then the last one's end
    unit: str = ""
    notes: list[Message] = field(default_factory=list)
    names: list[list[str]] = field(default_factory=list)  # that each table of records gave
    # By stage, the patients who were unseen throughout it. Empty unless events are weighted for
    # left truncation, as there are otherwise none.
    unseen: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class StudyTable:
    columns: Mapping[str, Array]
    account: Account
    levels: dict[str, list[str]] = field(default_factory=dict)  # of the columns that are indices
    source: str = "the data"
    rows: Array | None = None  # where each patient is first found in the source
    timing: Timing = field(default_factory=Timing)  # its columns are no part of `frame`

    @classmethod
    def of(cls, frame: pd.DataFrame, flow: list[tuple[str, int]]) -> "StudyTable":
        columns = {
            str(name): x.to_numpy(object, na_value=None) if x.dtype == "str" else x.to_numpy()
            for name, x in frame.items()
        }
        return cls(columns, Account(flow))

    @property
    def frame(self) -> pd.DataFrame:
        columns = self.sheet().columns
        shown = {name: x for name, x in columns.items() if name not in self.timing.columns}
        return pd.DataFrame(shown, copy=False)

    def sheet(self) -> Sheet:
        columns = {name: typed_series(x, self.levels.get(name)) for name, x in self.columns.items()}
        count = len(next(iter(columns.values())))
        rows = np.arange(1, count + 1) if self.rows is None else self.rows
        screened = self.account.flow[0][1] if self.account.flow else 0
        notes = list(self.account.notes)
        sheet = Sheet(self.source, list(columns), columns, rows, notes=notes, screened=screened)
        sheet.timing = self.timing
        return sheet
