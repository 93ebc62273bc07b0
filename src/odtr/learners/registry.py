"""Find a learner by name. Its module is imported only when it is used."""

from importlib import import_module

from odtr.arrays import Json
from odtr.errors import listing, suggest
from odtr.learners.base import Candidate, Problem

LEARNERS = {"mean": "mean", "glm": "glm", "lasso": "lasso", "mars": "mars", "lightgbm": "boosting"}


def module_of(name: str) -> str:
    return f"odtr.learners.{LEARNERS.get(name, 'scikit')}"


def cross_fit(learner: Json, problem: Problem) -> Candidate:
    name, params = learner["name"], learner.get("params", {})
    module = import_module(module_of(name))
    if name in LEARNERS:
        return module.cross_fit(problem, **params)
    return module.cross_fit(problem, name, params)


def learner_problem(learner: Json, stored: bool) -> str | None:
    """Why a learner cannot be used, if it cannot. A `stored` one must fit in rule.json."""
    name, params = learner["name"], learner["params"]
    if name in LEARNERS:
        return _option_problem(name, params) if params else None
    if "." not in name:
        return (
            f"there is no learner '{name}'.{suggest(name, LEARNERS)} Use {listing(LEARNERS)} or a "
            "scikit-learn import path."
        )
    scikit = import_module(module_of(name))
    try:
        estimator = scikit.build(name, params)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        return f"learner '{name}' cannot be built: {error}. Check its import path and params."
    if stored and not scikit.can_export(estimator):
        return (
            f"learner '{name}' would be part of the rule, and rule.json cannot hold it without "
            "running code. Use a built-in learner, or a linear model, tree, forest or "
            "GradientBoostingRegressor."
        )
    return None


def _option_problem(name: str, params: Json) -> str | None:
    options = import_module(module_of(name)).OPTIONS
    for key, value in params.items():
        if key not in options:
            hint = suggest(key, options) or f" It has: {listing(options) or 'none'}."
            return f"learner '{name}' has no parameter '{key}'.{hint}"
        allowed = options[key]
        if allowed is float:
            valid, wanted = isinstance(value, int | float) and value > 0, "a positive number"
        elif isinstance(allowed, range):
            valid = isinstance(value, int) and value in allowed
            wanted = f"a whole number from {allowed[0]:,} to {allowed[-1]:,}"
        else:
            valid, wanted = value in allowed, f"one of {listing(allowed).lower()}"
        if not valid:
            return f"learner '{name}' has {key}: {value}. Give {wanted}."
    return None
