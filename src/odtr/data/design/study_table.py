"""The table that is built for a study, and the account of how it was made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from odtr.arrays import Array
from odtr.data.design.stage_table import Exits, StageTable
from odtr.data.sources.sheet import Sheet, from_frame
from odtr.messages.message import Message


@dataclass(frozen=True)
class TableAccount:
    source: str
    used: int
    before_origin: int  # of those used
    left_out: dict[str, int]  # by reason
    gives: list[str] = field(default_factory=list)  # the analysis's columns and names that it holds
    date_order: Literal["dmy", "mdy"] | None = None  # if its dates had to show that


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
    codes: list[str] = field(default_factory=list)  # the records' names that are long numbers
    beyond: float | None = None  # the next time in the data after the last stage's start
    # For each variable of the main table's visits, whether it is one value for each patient.
    is_own: dict[str, bool] = field(default_factory=dict)
    expiring: list[str] = field(default_factory=list)  # the covariates that `carry` applies to
    naming: list[str] = field(default_factory=list)  # the columns whose values name patients


@dataclass(frozen=True)
class StudyTable:
    """It has the stages that were built from histories or else, as `columns`, a built-in study's
    long table, which is read like a user's."""

    columns: Mapping[str, Array]
    account: Account
    stages: StageTable | None = None
    exits: Exits | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame, flow: list[tuple[str, int]]) -> "StudyTable":
        columns = {
            str(name): x.to_numpy(object, na_value=None) if x.dtype == "str" else x.to_numpy()
            for name, x in frame.items()
        }
        return cls(columns, Account(flow))

    @property
    def frame(self) -> pd.DataFrame:
        return self.stages.frame() if self.stages else pd.DataFrame(dict(self.columns), copy=False)

    def sheet(self) -> Sheet:
        return from_frame(self.frame, "the data", None)
