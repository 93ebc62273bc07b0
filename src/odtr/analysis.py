"""`odtr.Analysis`: an analysis file's keys, written in Python."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

from odtr import keys as k
from odtr.arrays import Json
from odtr.errors import InputError
from odtr.files import locate, write_text
from odtr.intake import is_frame, read_file, without_frames
from odtr.messages.uncoded import Problem
from odtr.python_values import plain, same
from odtr.spec import model
from odtr.spec.loading import read_yaml, validate, yaml_text

_Init = TypeVar("_Init", bound=Callable[..., None])
_SOURCE = "the analysis"


def _checked_as_a_file(signature: _Init) -> _Init:
    """Editors see the signature, but a wrong or missing key gets a file's message."""

    @wraps(signature)
    def init(self: "Analysis", /, *unnamed: Any, **keys: Any) -> None:
        if unnamed:
            raise InputError(
                f"{_SOURCE}: give each key by its name, as in `Analysis(data=table, ...)`, or a "
                "dict as `Analysis(**keys)`."
            )
        self._keys = plain({key: value for key, value in keys.items() if value is not None})
        problems = list[Problem]()
        validate(model.Analysis, without_frames(with_learners(self._keys))[0], _SOURCE, problems)
        if problems:
            raise InputError(*problems)

    return cast(_Init, init)


class Analysis(Mapping[str, Any]):
    """What to learn and estimate, and from which columns.

    The arguments are the keys of an analysis file, and config/README.md describes each in full.
    One that is left out or None takes the file's default; to do without a `rule` or a `weight_cap`,
    write "none". An `Analysis` reads like a dictionary of the keys that were given, and
    `analysis | {"seed": 2}` is a changed copy, in which a key such as `learners` is replaced whole.

    Parameters
    ----------
    stages : dict or list of dict
        For each decision in turn: the `covariates` measured before it, its `treatment`, and any
        `event` or `censored` after it. Long data need only one.
    goal : {"minimize", "maximize"}
        Whether a low or a high outcome is good.
    data : DataFrame or path
        The patients. `fit` and `check` can be given them instead.
    name, file, where, study
        The results' folder; how to read the file; which rows to keep; a built-in study.
    id, time : str
        The patient's column and, in long data, the visit's.
    timeline, records
        How to build stages from dated records, and the tables that hold those.
    derive, cohort
        New columns, and who is eligible, as expressions.
    baseline, categorical : list of str
        The covariates known at the start; the numeric columns that are categories.
    horizon, history, pooled
        The last stage; how many earlier stages a model sees; whether stages share their models.
    outcome, if_competing
        The final outcome's column, unless it is an `event`; its value after a competing event.
    regimes : dict
        Fixed regimes to compare with, by name: a treatment, an expression, or one for each stage.
    reference : str
        The regime that the others are contrasted with.
    rule, rules
        How to learn the rule, or "none"; several such, by name.
    subgroups, modifiers : list of str
        Columns to report effects by, and to test as effect modifiers.
    learners : dict
        The candidates for each model. Each is a built-in name such as "lasso", an import path, or
        a scikit-learn estimator or `Pipeline`. That is cloned for each fit, and is given a numeric
        matrix without column names. One for the `blip` must be of a kind that rule.json can hold.
    folds, repeats, seed
        Cross-fitting: the number of folds or their column, its repeats, and the random seed.
    weights, cluster : str
        The columns of sampling weights and of clusters.
    imputations, known_gaps
        How many times to impute missing covariates; those whose absence a rule may use.
    estimator, cross_checks
        The main estimator, and those reported beside it.
    weight_cap, confidence, risk_curves, report
        Where weights are truncated; the intervals' level; whether to estimate each stage's risk;
        the report's wording.

    Raises
    ------
    InputError
        If a key is unknown, missing or of the wrong kind. `check` tests the keys against the data.

    Examples
    --------
    >>> import odtr
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> analysis = odtr.Analysis(
    ...     stages=[{"covariates": ["bp"], "treatment": "drug"}],
    ...     outcome="final_bp",
    ...     goal="minimize",
    ...     learners={"outcome": ["lasso", RandomForestRegressor(min_samples_leaf=20)]},
    ... )
    >>> (analysis | {"folds": 5})["folds"]
    5
    """

    _keys: Json

    @_checked_as_a_file
    def __init__(
        self,
        *,
        stages: k.StageKeys | Sequence[k.StageKeys],
        goal: Literal["minimize", "maximize"],
        data: k.Data | None = None,
        name: str | None = None,
        file: k.FileOptions | None = None,
        where: str | None = None,
        study: Mapping[str, Any] | None = None,
        id: str | None = None,
        time: str | None = None,
        timeline: k.Timeline | None = None,
        records: k.Records | Sequence[k.Records] | None = None,
        derive: Mapping[str, k.Label] | None = None,
        cohort: str | None = None,
        baseline: k.Columns | None = None,
        categorical: k.Columns | None = None,
        horizon: k.Label | None = None,
        history: int | None = None,
        pooled: bool | None = None,
        outcome: str | None = None,
        if_competing: float | None = None,
        regimes: Mapping[str, k.Regime] | None = None,
        reference: str | None = None,
        rule: k.Rule | Literal["none"] | None = None,
        rules: Mapping[str, k.Rule] | None = None,
        subgroups: k.Columns | None = None,
        modifiers: k.Columns | None = None,
        learners: k.Learners | None = None,
        folds: int | str | None = None,
        repeats: int | None = None,
        seed: int | None = None,
        weights: str | None = None,
        cluster: str | None = None,
        imputations: int | None = None,
        known_gaps: k.Columns | None = None,
        estimator: str | None = None,
        cross_checks: str | Sequence[str] | None = None,
        weight_cap: float | Literal["auto", "none"] | None = None,
        confidence: float | None = None,
        risk_curves: bool | None = None,
        report: k.Report | None = None,
    ) -> None: ...

    def __getitem__(self, key: str) -> Any:
        return self._keys[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __or__(self, changes: Mapping[str, Any]) -> "Analysis":
        return Analysis(**{**self, **changes})

    def __ror__(self, others: Mapping[str, Any]) -> "Analysis":
        return Analysis(**{**others, **self})

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Mapping) and same(self._keys, plain(other))):
            return False
        ordered = "regimes", "rules"  # the first is the reference, or the rule that is saved
        return all(list(self.get(key, [])) == list(plain(other.get(key, []))) for key in ordered)

    def __repr__(self) -> str:
        shown = _with_tables(self._keys, lambda x: _Shape(x.shape) if is_frame(x) else x)
        return "Analysis(\n" + "".join(f"    {key}={x!r},\n" for key, x in shown.items()) + ")"

    @classmethod
    def load(cls, path: str | Path) -> "Analysis":
        """Read an analysis file.

        Parameters
        ----------
        path : path
            The YAML file, or the name of a shipped analysis.

        Returns
        -------
        Analysis
            Its data's paths lead from the current folder to the same files.

        Examples
        --------
        >>> import odtr
        >>> odtr.Analysis.load("bupnx")["goal"]
        'minimize'
        """
        file = locate(path)
        raw = read_file(file)
        problems = list[Problem]()
        validate(model.Analysis, raw, str(file), problems)
        if problems:
            raise InputError(*problems)
        if "name" not in read_yaml(file):  # or a saved copy would replace this file's results
            del raw["name"]
        return cls(**_with_tables(raw, lambda x: str(file.parent / Path(x).expanduser())))

    def save(self, path: str | Path) -> Path:
        """Write the file that `odtr run` takes, which gives the same numbers as `fit`.

        Only the keys that were given are written. An estimator becomes its import path and params.

        Parameters
        ----------
        path : path
            The YAML file. Relative paths of data are rewritten to lead from its folder.

        Returns
        -------
        Path
            Of the file.

        Raises
        ------
        InputError
            If a table is not a file, or a learner is more than an import path and plain params.

        Examples
        --------
        >>> import odtr
        >>> analysis = odtr.example()
        >>> analysis["data"].to_parquet("clinic.parquet")
        >>> (analysis | {"data": "clinic.parquet"}).save("clinic.yaml").name
        'clinic.yaml'
        """
        file = Path(path)
        raw = with_learners(self._keys)
        if problems := list(_unsaveable(raw)):
            raise InputError(*(f"{file}: {problem}" for problem in problems))
        text = yaml_text(_with_tables(raw, lambda x: _seen_from(file.parent, x)))
        write_text(file, text)
        return file


class _Shape(tuple[int, int]):
    def __repr__(self) -> str:
        return f"<{self[0]:,} rows, {self[1]:,} columns>"


def with_learners(keys: Mapping[str, Any]) -> Json:
    """A copy in which each estimator object is a learner that the analysis's model takes."""
    raw = plain(keys)
    if not isinstance(raw.get("learners"), dict) and _has_object(raw.get("learners")):
        raise InputError(
            f'{_SOURCE}: give learners by their model, as in `learners={{"outcome": [...]}}`.'
        )
    rules = raw["rules"].values() if isinstance(raw.get("rules"), dict) else []
    places = [(rule, "learners") for rule in (raw.get("rule"), *rules)]
    places += [(raw.get("learners"), role) for role in model.Learners.model_fields]
    for section, key in places:
        library = section.get(key) if isinstance(section, dict) else None
        entries = library if isinstance(library, list) else [library]
        if any(map(_has_object, entries)):
            from odtr.learners.objects import as_learner  # scikit-learn is slow to import

            section[key] = [as_learner(x) if _has_object(x) else x for x in entries]
    return raw


def _has_object(entry: Any) -> bool:
    if isinstance(entry, dict | list):
        return any(map(_has_object, entry.values() if isinstance(entry, dict) else entry))
    return not isinstance(entry, str | int | float | None)


def _tables(raw: Json) -> list[Json]:
    """The sections that have `data`."""
    records = raw.get("records") or []
    sections = [raw, *(records if isinstance(records, list) else [records])]
    return [section for section in sections if section.get("data") is not None]


def _with_tables(raw: Json, change: Callable[[Any], Any]) -> Json:
    raw = plain(raw)
    for section in _tables(raw):
        section["data"] = change(section["data"])
    return raw


def _seen_from(folder: Path, table: str) -> str:
    path = Path(table)
    if path.expanduser().is_absolute():
        return table
    return os.path.relpath(path.parent.resolve() / path.name, folder.resolve())


def _unsaveable(raw: Json) -> Iterator[str]:
    if any(is_frame(x["data"]) for x in _tables(raw)) or not {"data", "study"} & set(raw):
        yield (
            "the workflow reads its tables from files. Write each data frame with `to_parquet`, "
            'and give its path as `data`: `analysis | {"data": "my.parquet"}`.'
        )
    for key, value in raw.items():
        if any(isinstance(x, float) and not math.isfinite(x) for x in _leaves(value)):
            yield f"`{key}` has a number that is not finite. In a file, use a large one."
    for learner in (x for x in _leaves(raw) if isinstance(x, model.LearnerObject)):
        yield (
            f"learner '{learner.name}' cannot be written as YAML, as {learner.obstacle}. Run the "
            "analysis with `odtr.fit`, which takes `jobs`. Or wrap the learner in an estimator "
            "class of an installed module, and name that class's import path."
        )


def _leaves(value: Any) -> Iterator[Any]:
    if not isinstance(value, dict | list):
        yield value
        return
    for item in value.values() if isinstance(value, dict) else value:
        yield from _leaves(item)
