"""Find a learner by name. Its module is imported only when it is used."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

from odtr.errors import InputError
from odtr.learners.base import Candidate, LearnerSpec, Problem
from odtr.messages import learners as say
from odtr.messages.message import Message
from odtr.messages.phrases import cause_of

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
        raise InputError(say.learner_not_loaded(name, cause_of(error), sys.platform)) from None
    return module


def cross_fit(learner: LearnerSpec, problem: Problem) -> Candidate:
    name = learner["name"]
    params = learner.get("params", {})
    if name in LEARNERS:
        return load(name).cross_fit(problem, **params)
    return load(name).cross_fit(problem, learner)


def learner_problem(
    learner: LearnerSpec, stored: bool, bounded: bool = True, weighted: bool = False
) -> Message | None:
    """Why a learner cannot be used, if it cannot. A `stored` one must fit in rule.json, only a
    `bounded` one may be a classifier, and a `weighted` one is given sampling weights."""
    name = learner["name"]
    params = learner.get("params", {})
    if name not in LEARNERS and "." not in name and "pickled" not in learner:
        return say.unknown_learner(name, list(LEARNERS))
    try:
        module = load(name)
    except InputError as error:
        return error.refusals[0]
    if name in LEARNERS:
        return _option_problem(name, params)
    return module.trial_problem(learner, stored, bounded, weighted)


def _option_problem(name: str, params: dict[str, object]) -> Message | None:
    options = load(name).OPTIONS
    for key, value in params.items():
        if key not in options:
            return say.unknown_learner_parameter(name, key, list(options))
        allowed = options[key]
        refused = partial(say.bad_learner_parameter, name, key, str(value))
        if allowed is float:
            if not (isinstance(value, int | float) and value > 0):
                return refused()
        elif isinstance(allowed, range):
            if not (isinstance(value, int) and value in allowed):
                return refused(between=(allowed[0], allowed[-1]))
        elif value not in allowed:
            return refused(choices=list(map(str, allowed)))
    return None
