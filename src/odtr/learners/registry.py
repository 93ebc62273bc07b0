"""Find a learner by name. Its module is imported only when it is used."""

import sys
from importlib import import_module
from types import ModuleType

from odtr.errors import InputError
from odtr.learners.base import Candidate, LearnerSpec, Problem
from odtr.messages.phrases import cause_of, listing, suggest

LEARNERS = {
    "mean": "mean",
    "glm": "glm",
    "lasso": "lasso",
    "mars": "mars",
    "lightgbm": "boosting",
    "splines": "splines",
    "stack": "stack",
}


def module_of(name: str) -> str:
    return f"odtr.learners.{LEARNERS.get(name, 'scikit')}"


def modules_of(library: list[LearnerSpec]) -> list[str]:
    """The modules that fitting with a library loads by name, those outside odtr among them."""
    names = [learner["name"] for learner in library]
    return [*map(module_of, names), *(x.rpartition(".")[0] for x in names if "." in x)]


def load(name: str) -> ModuleType:
    """The learner's module, or an `InputError` that says how to repair the installation."""
    try:
        module = import_module(module_of(name))
        if "." in name:
            import_module(name.rpartition(".")[0])
    except Exception as error:  # a missing shared library is an OSError, and others vary
        cause = cause_of(error)
        raise InputError(f"learner '{name}' cannot be loaded ({cause}). {_repair(name)}") from None
    return module


def _repair(name: str) -> str:
    if name != "lightgbm":
        return "Check its import path, and that its package is installed."
    linux = "libgomp (`apt-get install libgomp1`, or `dnf install libgomp`)"
    runtime = "libomp (`brew install libomp`)" if sys.platform == "darwin" else linux
    return (
        f"LightGBM needs the OpenMP library {runtime}. If that is there, run `pip install "
        "--force-reinstall --no-deps lightgbm`. Or name other `learners` in the analysis."
    )


def cross_fit(learner: LearnerSpec, problem: Problem) -> Candidate:
    name = learner["name"]
    params = learner.get("params", {})
    if name in LEARNERS:
        return load(name).cross_fit(problem, **params)
    return load(name).cross_fit(problem, learner)


def learner_problem(
    learner: LearnerSpec, stored: bool, bounded: bool = True, weighted: bool = False
) -> str | None:
    """Why a learner cannot be used, if it cannot. A `stored` one must fit in rule.json, only a
    `bounded` one may be a classifier, and a `weighted` one is given sampling weights."""
    name = learner["name"]
    params = learner.get("params", {})
    if name not in LEARNERS and "." not in name and "pickled" not in learner:
        return (
            f"there is no learner '{name}'.{suggest(name, LEARNERS)} Use {listing(LEARNERS)} or a "
            "scikit-learn import path."
        )
    try:
        module = load(name)
    except InputError as error:
        return str(error)
    if name in LEARNERS:
        return _option_problem(name, params)
    return module.trial_problem(learner, stored, bounded, weighted)


def _option_problem(name: str, params: dict[str, object]) -> str | None:
    options = load(name).OPTIONS
    for key, value in params.items():
        if key not in options:
            hint = suggest(key, options) or f" It has: {listing(options) or 'none'}."
            return f"learner '{name}' has no parameter '{key}'.{hint}"
        allowed = options[key]
        if allowed is float:
            valid = isinstance(value, int | float) and value > 0
            wanted = "a positive number"
        elif isinstance(allowed, range):
            valid = isinstance(value, int) and value in allowed
            wanted = f"a whole number from {allowed[0]:,} to {allowed[-1]:,}"
        else:
            valid = value in allowed
            wanted = f"one of {listing(allowed).lower()}"
        if not valid:
            return f"learner '{name}' has {key}: {value}. Give {wanted}."
    return None
