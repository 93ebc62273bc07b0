"""The types of `odtr.Analysis`'s arguments, for editors and type checkers.

They say what may be written, where `spec/model.py` says what is held once it has been read.
config/README.md describes each key.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol, Required, TypeAlias, TypedDict

import pandas as pd

Label: TypeAlias = str | float  # a treatment's level, a time or an expression
Columns: TypeAlias = str | Sequence[str]
Labels: TypeAlias = Label | Sequence[Label]
Data: TypeAlias = str | Path | pd.DataFrame
RegimeEntry: TypeAlias = Label | Mapping[str, Label]  # a mapping gives a joint treatment's parts
Regime: TypeAlias = RegimeEntry | Sequence[RegimeEntry]


class Estimator(Protocol):
    """A scikit-learn regressor, classifier or `Pipeline`."""

    def fit(self, *args: Any, **kwargs: Any) -> Any: ...

    def get_params(self, deep: bool = True) -> Any: ...


class Learner(TypedDict, total=False):
    name: Required[str]
    params: Mapping[str, Any]


Library: TypeAlias = str | Learner | Estimator | Sequence[str | Learner | Estimator]


class Learners(TypedDict, total=False):
    propensity: Library
    censoring: Library
    outcome: Library
    blip: Library
    curves: Library
    inner_folds: int


class StageKeys(TypedDict, total=False):
    label: Label
    covariates: Columns
    treatment: Columns
    continuous: bool
    bins: Sequence[float]
    levels: Labels
    tailoring: Columns
    eligible: str
    probabilities: Mapping[Any, Label]
    decisions: Literal["every", "first", "until_started"] | Sequence[float]
    carry: float | Literal["all"]
    observed: str
    censored: str
    competing: str
    event: str
    reward: str


Stage = StageKeys  # its name in release 0.3


class Rule(TypedDict, total=False):
    method: str
    shared: bool
    learners: Library
    depth: int
    min_leaf: int
    candidates: Sequence[str]
    default: Labels
    min_probability: float
    forbid: Mapping[Any, Labels]
    budget: float
    min_benefit: float
    extrapolate: bool


class FileOptions(TypedDict, total=False):
    encoding: str
    delimiter: str
    decimal: Literal[".", ","]
    missing: Labels
    table: Label
    dates: Literal["dmy", "mdy", "ymd"]
    partial_dates: Literal["first", "middle", "last"]
    zone: str
    day_zero: str


class Timeline(TypedDict, total=False):
    every: Required[float | Sequence[float]]
    horizon: float
    origin: Label
    entry: Label
    end: Labels
    event: str
    competing: str
    started: str
    untreated: Label


Records = TypedDict(
    "Records",
    {
        "data": Required[Data],
        "file": FileOptions,
        "as": str,
        "where": str,
        "id": str,
        "match": str,
        "time": str,
        "name": str,
        "value": str,
        "column": str,
        "until": str,
        "through": str,
        "duration": Label,
        "gap": float,
    },
    total=False,
)


class Published(TypedDict, total=False):
    estimate: Sequence[float]
    ratio: Sequence[float]
    followers: Mapping[Any, Sequence[int | None]]


class Report(TypedDict, total=False):
    title: str
    outcome: str
    treatments: Mapping[Any, str]
    variables: Mapping[str, str]
    notice: str
    published: Mapping[str, Published]
