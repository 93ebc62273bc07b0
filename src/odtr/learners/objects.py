"""A scikit-learn estimator given as an object, turned into an entry of a library.

One that its import path and plain params describe in full becomes just those, as a file would give
it. Any other is pickled, unfitted. The pickle is part of each task's settings, and so of its name.
No file can supply one.
"""

import inspect
import math
import sys
from base64 import b64encode
from typing import Any

import cloudpickle
import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.learners.scikit import build
from odtr.messages import learners as say
from odtr.messages.message import Message
from odtr.messages.phrases import cause_of
from odtr.spec.model import LearnerObject


def as_learner(given: Any) -> Json | LearnerObject:
    """`given` is an estimator, or a `name` whose `params` hold objects."""
    if isinstance(given, type):
        raise InputError(say.learner_is_class(given.__name__))
    is_named = isinstance(given, dict) and isinstance(given.get("name"), str) and "params" in given
    if isinstance(given, dict | list) and not is_named:
        raise InputError(say.learner_with_name())
    name = str(given.get("name")) if isinstance(given, dict) else type(given).__name__
    try:
        estimator = clone(build(name, given["params"]) if isinstance(given, dict) else given)
    except Exception as error:
        raise InputError(say.learner_not_cloned(name, cause_of(error))) from None
    path = _import_path(type(estimator))
    params = _changed(estimator)
    obstacle = _obstacle(estimator, path, params)
    if not obstacle:
        return {"name": path} | ({"params": _as_written(params)} if params else {})
    try:
        pickled = b64encode(cloudpickle.dumps(estimator)).decode()
    except Exception as error:
        raise InputError(say.learner_not_copied(name, cause_of(error))) from None
    return LearnerObject(
        name=_title(estimator), params=_shown(estimator), pickled=pickled, obstacle=obstacle
    )


def _import_path(kind: type) -> str | None:
    """The shortest path by which another process would find the class."""
    parts = kind.__module__.split(".")
    for module in (".".join(parts[:k]) for k in range(1, len(parts) + 1)):
        if module != "__main__" and getattr(sys.modules.get(module), kind.__name__, None) is kind:
            return f"{module}.{kind.__name__}"
    return None


def _changed(estimator: Any) -> Json:
    """The parameters that differ from the class's defaults."""
    defaults = inspect.signature(type(estimator)).parameters
    return {
        key: value
        for key, value in estimator.get_params(deep=False).items()
        if key not in defaults or repr(value) != repr(defaults[key].default)
    }


def _obstacle(estimator: Any, path: str | None, params: Json) -> Message | None:
    """Why an import path and params would not give this estimator back, if they would not."""
    if isinstance(estimator, Pipeline):
        return say.is_pipeline()
    if path is None or not isinstance(estimator, BaseEstimator):
        return say.class_not_importable()
    for key in (key for key, value in params.items() if not _is_plain(value)):
        return say.parameter_not_plain(key)
    try:
        rebuilt = build(path, _as_written(params))
        if hasattr(rebuilt, "_parameter_constraints"):
            rebuilt._validate_params()  # a list may not do for a tuple
    except (TypeError, ValueError):
        return say.parameters_not_taken()
    return None if set(vars(rebuilt)) == set(vars(estimator)) else say.settings_beyond_parameters()


def _is_plain(value: Any) -> bool:
    if isinstance(value, np.generic | np.ndarray):
        return _is_plain(value.tolist())
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return (
        math.isfinite(value)
        if type(value) is float
        else type(value) in (str, int, bool, type(None))
    )


def _as_written(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_written(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_written, value))
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _steps(pipeline: Pipeline) -> list[tuple[str, Any]]:
    return [(name, step) for name, step in pipeline.steps if hasattr(step, "get_params")]


def _title(estimator: Any) -> str:
    """Its name in the results. It has no dot, which marks an import path."""
    if isinstance(estimator, Pipeline):
        return f"Pipeline({', '.join(_title(step) for _, step in _steps(estimator))})"
    return type(estimator).__name__


def _shown(estimator: Any) -> dict[str, str]:
    """Its params as the report's methods give them."""
    if isinstance(estimator, Pipeline):
        steps = _steps(estimator)
        return {f"{name}__{key}": x for name, step in steps for key, x in _shown(step).items()}
    return {
        key: getattr(value, "__name__", None) or " ".join(repr(value).split())[:80]
        for key, value in _changed(estimator).items()
    }
