# Made from spec/model.py by `python -m odtr.generate`. Change that, and not this.
# fmt: off
"""The types of `odtr.Analysis`'s arguments, for editors and type checkers.

They say what may be written, where `spec/model.py` says what is held once it has been read.
config/README.md describes each key.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol, Required, TypeAlias, TypedDict

import pandas as pd


class Estimator(Protocol):
    """A scikit-learn regressor, classifier or `Pipeline`."""

    def fit(self, *args: Any, **kwargs: Any) -> Any: ...

    def get_params(self, deep: bool = True) -> Any: ...


Label: TypeAlias = str | float  # a treatment's level, a time or an expression
Columns: TypeAlias = str | Sequence[str]
Labels: TypeAlias = Label | Sequence[Label]
File: TypeAlias = str | Path
Data: TypeAlias = str | Path | pd.DataFrame
RegimeEntry: TypeAlias = Label | Mapping[str, Label]  # a mapping gives a joint treatment's parts
Regime: TypeAlias = RegimeEntry | Sequence[RegimeEntry]


class Learner(TypedDict, total=False):
    name: Required[str]
    params: Mapping[str, Any]


Library: TypeAlias = str | Learner | Estimator | Sequence[str | Learner | Estimator]


class FileOptions(TypedDict, total=False):
    encoding: str
    delimiter: str
    decimal: Literal[".", ","]
    missing: Label | Sequence[Label]
    numbers: Mapping[Any, float]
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
    end: Label | Sequence[Label]
    event: str
    competing: str
    started: str
    untreated: Label
    washout: float
    rows: Literal["visits", "start_stop"] | float
    last_day: Literal["included", "excluded"]
    results_cover: Literal["before", "after"] | Mapping[str, Literal["before", "after"]]
    first_reward: Literal["baseline", "reward"]
    empty_reward: Literal["unknown", "skip"]


Records = TypedDict("Records", {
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
}, total=False)


class StageKeys(TypedDict, total=False):
    label: Label
    covariates: str | Sequence[str]
    treatment: str | Sequence[str]
    continuous: bool
    bins: Sequence[float]
    levels: Label | Sequence[Label]
    tailoring: str | Sequence[str]
    eligible: str
    probabilities: Mapping[Any, Label]
    decisions: Literal["every", "first", "until_started"] | Sequence[float]
    carry: float | Literal["all"]
    observed: str
    censored: str
    competing: str
    event: str
    reward: str


class Rule(TypedDict, total=False):
    method: str
    shared: bool
    learners: Library
    depth: int
    min_leaf: int
    candidates: str | Sequence[str]
    default: Label | Sequence[Label]
    min_probability: float
    forbid: Mapping[Any, Label | Sequence[Label]]
    budget: float
    min_benefit: float
    extrapolate: bool
    ignore: str | Sequence[str]
    from_file: File


class Outcome(TypedDict, total=False):
    event: str | Sequence[str]
    competing: str | Sequence[str]
    reward: str | Sequence[str]
    outcome: str
    if_competing: float
    goal: Literal["minimize", "maximize"]
    main_event: Literal["competes", "continues"]
    negative_control: bool
    no_reward: Literal["zero", "unknown"]
    first_reward: Literal["baseline", "reward"]
    empty_reward: Literal["unknown", "skip"]


class Confounding(TypedDict, total=False):
    strengths: float | Sequence[float]
    benchmarks: str | Sequence[str]


class Learners(TypedDict, total=False):
    propensity: Library
    censoring: Library
    outcome: Library
    blip: Library
    curves: Library
    inner_folds: int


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
    min_cell: int


Stage = StageKeys  # its name in release 0.3


class AnalysisKeywords:
    """The signature that `odtr.Analysis` inherits."""

    def __init__(
        self,
        *,
        stages: StageKeys | Sequence[StageKeys],
        goal: Literal["minimize", "maximize"],
        name: str | None = None,
        data: Data | None = None,
        file: FileOptions | None = None,
        where: str | None = None,
        study: Mapping[str, Any] | None = None,
        id: str | None = None,
        time: str | None = None,
        visits: Sequence[Label] | Mapping[Any, float] | None = None,
        timeline: Timeline | None = None,
        records: Records | Sequence[Records] | None = None,
        derive: Mapping[str, Label] | None = None,
        cohort: str | None = None,
        baseline: str | Sequence[str] | None = None,
        categorical: str | Sequence[str] | None = None,
        horizon: Label | None = None,
        history: int | None = None,
        pooled: bool | None = None,
        outcome: str | None = None,
        if_competing: float | None = None,
        early_end: Literal["finished", "dropout"] | None = None,
        late_entry: Literal["exclude", "weight"] | None = None,
        no_reward: Literal["zero", "unknown"] | None = None,
        recorded: Mapping[str, Literal["per_patient", "per_row"]] | None = None,
        regimes: Mapping[str, Regime] | None = None,
        reference: str | None = None,
        rule: Rule | Literal["none"] | None = None,
        rules: Mapping[str, Rule] | None = None,
        subgroups: str | Sequence[str] | None = None,
        modifiers: str | Sequence[str] | None = None,
        validate_by: str | None = None,
        outcomes: Mapping[str, Outcome] | None = None,
        families: Mapping[str, Mapping[str, Any]] | None = None,
        scenarios: Mapping[str, Mapping[str, Any]] | None = None,
        confounding: Confounding | None = None,
        learners: Learners | None = None,
        folds: int | str | None = None,
        repeats: int | None = None,
        seed: int | None = None,
        weights: str | None = None,
        cluster: str | None = None,
        imputations: int | None = None,
        known_gaps: str | Sequence[str] | None = None,
        estimator: str | None = None,
        cross_checks: str | Sequence[str] | None = None,
        weight_cap: float | Literal["auto", "none"] | None = None,
        confidence: float | None = None,
        risk_curves: bool | None = None,
        report: Report | None = None,
    ) -> None:
        """
        Parameters
        ----------
        stages : StageKeys | Sequence[StageKeys]
            For each decision in turn: the `covariates` measured before it, its `treatment`, and any
            `event` or `censored` after it. Long data need only one.
        goal : Literal["minimize", "maximize"]
            Whether a low or a high outcome is good.
        name : str
            The results go to results/<name>/. By default it is the file's name.
        data : Data
            The patients' table. In Python, `fit` and `check` can be given it instead.
        file : FileOptions
            How to read the data file, where that cannot be detected.
        where : str
            A condition that chooses the table's rows.
        study : Mapping[str, Any]
            A built-in study, in place of `data`.
        id : str
            The patient's column.
        time : str
            In long data, the column of each visit's time.
        visits : Sequence[Label] | Mapping[Any, float]
            If `time` names the visits: those names in order, or the time of each.
        timeline : Timeline
            How to build the stages from dated records.
        records : Records | Sequence[Records]
            More tables of records, joined by `id`.
        derive : Mapping[str, Label]
            New columns, as expressions.
        cohort : str
            Who is eligible, as a condition.
        baseline : str | Sequence[str]
            The covariates that are known at the start.
        categorical : str | Sequence[str]
            The numeric covariates that are categories.
        horizon : Label
            The last time or stage to analyse.
        history : int
            How many earlier stages a model sees.
        pooled : bool
            Whether the stages share their models.
        outcome : str
            The final outcome's column, unless the outcome is an `event`.
        if_competing : float
            The outcome's value after a competing event.
        early_end : Literal["finished", "dropout"]
            What it means when a patient's rows stop early and their final outcome is missing.
        late_entry : Literal["exclude", "weight"]
            Whether patients who came under observation after time zero are left out, or weighted.
        no_reward : Literal["zero", "unknown"]
            What the reward is in a stage that has no record of one.
        recorded : Mapping[str, Literal["per_patient", "per_row"]]
            Whether a column of the visits holds one value for each patient, or one for each row.
        regimes : Mapping[str, Regime]
            Fixed regimes to compare with, by name: a treatment, an expression, or one for each
            stage.
        reference : str
            The regime that the others are contrasted with.
        rule : Rule | Literal["none"]
            How to learn the rule, or `none` to evaluate only the `regimes`.
        rules : Mapping[str, Rule]
            Several rules to learn, by name.
        subgroups : str | Sequence[str]
            Baseline columns or conditions to report the effects by.
        modifiers : str | Sequence[str]
            Covariates to test as effect modifiers.
        validate_by : str
            A column such as the site. Each rule is learned without each of its values, and judged
            there.
        outcomes : Mapping[str, Outcome]
            Other events and outcomes, by name, on which the same regimes and rules are judged.
        families : Mapping[str, Mapping[str, Any]]
            Grids of regimes, by name: a `regime` with parameters in braces, and each one's values.
        scenarios : Mapping[str, Mapping[str, Any]]
            Sensitivity analyses, by name. Each is some keys to lay over this analysis.
        confounding : Confounding
            The `strengths` of unmeasured confounding to correct for, and `benchmarks` as their
            scale.
        learners : Learners
            The candidates for each model. Each is a built-in name such as `lasso`, an import path
            or, in Python, a scikit-learn estimator or `Pipeline`. That is cloned for each fit, and
            is given a numeric matrix without column names. One for the `blip` must be of a kind
            that rule.json can hold.
        folds : int | str
            The number of cross-fitting folds, or the column that assigns them.
        repeats : int
            The number of random splits into folds.
        seed : int
            The folds, the learners and the imputations derive their random choices from it.
        weights : str
            The column of sampling weights.
        cluster : str
            The column of clusters, which are the units of the folds and standard errors.
        imputations : int
            How many times to impute missing covariates.
        known_gaps : str | Sequence[str]
            The imputed covariates that a rule may use, as their gaps were known at the decision.
        estimator : str
            The main estimator.
        cross_checks : str | Sequence[str]
            The estimators to report beside the main one.
        weight_cap : float | Literal["auto", "none"]
            Where products of weights are truncated.
        confidence : float
            The level of the intervals and bands.
        risk_curves : bool
            Whether to estimate an event's risk at every stage.
        report : Report
            The report's wording.
        """
