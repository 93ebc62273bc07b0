"""`odtr.Analysis`: an analysis file's keys, written in Python."""

import inspect
import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.files import locate, write_text
from odtr.intake import is_frame, read_file, without_frames
from odtr.keys import AnalysisKeywords
from odtr.messages import python as say
from odtr.messages.message import Message
from odtr.python_values import plain, same
from odtr.spec import model
from odtr.spec.loading import read_yaml, validate, yaml_text


class Analysis(AnalysisKeywords, Mapping[str, Any]):
    """What to learn and estimate, and from which columns.

    The arguments are the keys of an analysis file, and config/README.md describes each in full.
    One that is left out or None takes the file's default; to do without a `rule` or a `weight_cap`,
    write "none". An `Analysis` reads like a dictionary of the keys that were given, and
    `analysis | {"seed": 2}` is a changed copy, in which a key such as `learners` is replaced whole.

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

    if not TYPE_CHECKING:  # editors see the inherited signature

        def __init__(self, /, *unnamed, **keys):
            """A wrong or missing key gets the message that it would in a file."""
            self._keys = _checked(unnamed, keys)

        __init__.__signature__ = inspect.signature(AnalysisKeywords.__init__)
        __init__.__annotations__ = AnalysisKeywords.__init__.__annotations__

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
        problems = list[Message]()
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
            raise InputError(*(problem.at(str(file)) for problem in problems))
        text = yaml_text(_with_tables(raw, lambda x: _seen_from(file.parent, x)))
        write_text(file, text)
        return file


def _with_parameters(docstring: str) -> str:
    parameters = inspect.getdoc(AnalysisKeywords.__init__)
    return inspect.cleandoc(docstring).replace("\nRaises\n", f"\n{parameters}\n\nRaises\n")


Analysis.__doc__ = _with_parameters(Analysis.__doc__ or "")


def _checked(unnamed: tuple[Any, ...], keys: Json) -> Json:
    if unnamed:
        raise InputError(say.unnamed_keys())
    given: Json = plain({key: value for key, value in keys.items() if value is not None})
    problems = list[Message]()
    validate(model.Analysis, without_frames(with_learners(given))[0], say.SOURCE, problems)
    if problems:
        raise InputError(*problems)
    return given


class _Shape(tuple[int, int]):
    def __repr__(self) -> str:
        return f"<{self[0]:,} rows, {self[1]:,} columns>"


def with_learners(keys: Mapping[str, Any]) -> Json:
    """A copy in which each estimator object is a learner that the analysis's model takes."""
    raw = plain(keys)
    if not isinstance(raw.get("learners"), dict) and _has_object(raw.get("learners")):
        raise InputError(say.learners_not_by_model())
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
    found = [x for x in sections if isinstance(x, dict) and x.get("data") is not None]
    return found + [x for keys in (raw.get("scenarios") or {}).values() for x in _tables(keys)]


def _rules_from_files(raw: Json) -> list[Json]:
    rules = [raw.get("rule"), *(raw.get("rules") or {}).values()]
    found = [rule for rule in rules if isinstance(rule, dict) and rule.get("from_file")]
    return found + [
        x for keys in (raw.get("scenarios") or {}).values() for x in _rules_from_files(keys)
    ]


def _with_tables(raw: Json, change: Callable[[Any], Any]) -> Json:
    raw = plain(raw)
    for section in _tables(raw):
        section["data"] = change(section["data"])
    for rule in _rules_from_files(raw):
        rule["from_file"] = change(rule["from_file"])
    return raw


def _seen_from(folder: Path, table: str) -> str:
    path = Path(table)
    if path.expanduser().is_absolute():
        return table
    return os.path.relpath(path.parent.resolve() / path.name, folder.resolve())


def _unsaveable(raw: Json) -> Iterator[Message]:
    if any(is_frame(x["data"]) for x in _tables(raw)) or not {"data", "study"} & set(raw):
        yield say.unsaveable_table()
    for key, value in raw.items():
        if any(isinstance(x, float) and not math.isfinite(x) for x in _leaves(value)):
            yield say.unsaveable_number(key)
    for learner in (x for x in _leaves(raw) if isinstance(x, model.LearnerObject)):
        yield say.unsaveable_learner(learner.name, learner.obstacle)


def _leaves(value: Any) -> Iterator[Any]:
    if not isinstance(value, dict | list):
        yield value
        return
    for item in value.values() if isinstance(value, dict) else value:
        yield from _leaves(item)
