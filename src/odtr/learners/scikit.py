"""Any scikit-learn estimator as a learner, named by its import path or given as an object.

A doubly robust score strays outside the outcome's range, and clipping it would bias its mean. So a
classifier is given the target rescaled to lie from 0 to 1, and a regressor that refuses a negative
target is given it shifted. Their predictions are mapped back.
"""

import pickle
import re
import warnings
from base64 import b64decode
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from sklearn import config_context, ensemble, linear_model, tree
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor

from odtr.arrays import Array, Json
from odtr.learners.base import Candidate, LearnerSpec, Problem, fit_each_fold
from odtr.learners.design import interaction_pairs
from odtr.learners.models import Linear, Trees
from odtr.learners.scikit_traits import (
    calibrates_unweighted,
    heeds_weights,
    is_additive,
    weight_keys,
    weights_every_use_of_target,
)
from odtr.messages import learners as say
from odtr.messages.message import Message
from odtr.messages.phrases import cause_of

_LINEAR = (
    linear_model.LinearRegression, linear_model.Ridge, linear_model.RidgeCV,
    linear_model.ElasticNet, linear_model.ElasticNetCV, linear_model.LassoCV,
    linear_model.BayesianRidge, linear_model.HuberRegressor, linear_model.LogisticRegression,
)  # fmt: skip
_FORESTS = (
    ensemble.RandomForestRegressor, ensemble.ExtraTreesRegressor,
    ensemble.RandomForestClassifier, ensemble.ExtraTreesClassifier,
)  # fmt: skip
_TREES = (tree.DecisionTreeRegressor, tree.DecisionTreeClassifier)
_ROW_COUNTS = re.compile("neighbors|samples|^cv$")
_COLUMN_COUNTS = ("max_features", "n_components", "k", "n_features_to_select")


def build(path: str, params: Json) -> Any:
    module, _, name = path.rpartition(".")
    kind = getattr(import_module(module), name)
    if not (isinstance(kind, type) and issubclass(kind, BaseEstimator) and hasattr(kind, "fit")):
        raise TypeError(say.not_an_estimator())
    return kind(**params)


def _unfitted(learner: LearnerSpec) -> Any:
    if "pickled" in learner:  # by `objects.as_learner`, in this same run
        return pickle.loads(b64decode(learner["pickled"]))
    return build(learner["name"], learner.get("params", {}))


def can_export(estimator: Any) -> bool:
    """Whether its coefficients or trees are all that its predictions depend on."""
    methods = (getattr(type(estimator), name, None) for name in ("predict", "predict_proba"))
    if not all(method.__module__.startswith("sklearn.") for method in methods if method):
        return False
    if isinstance(estimator, ensemble.GradientBoostingRegressor):
        return estimator.init in (None, "zero")
    return isinstance(estimator, (*_LINEAR, *_FORESTS, *_TREES))


def trial_problem(
    learner: LearnerSpec, stored: bool, bounded: bool, weighted: bool
) -> Message | None:
    """Build the estimator and fit it on made-up rows. Say what stands in the way, if anything."""
    path = learner["name"]
    try:
        estimator = _unfitted(learner)
        if not (is_classifier(estimator) or is_regressor(estimator)):
            raise TypeError(say.not_a_predictor())
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        ours = [x for x in error.args if isinstance(x, Message)]
        return say.learner_not_built(path, ours[0] if ours else str(error))
    if stored and not can_export(estimator):
        return say.learner_not_storable(path)
    if is_classifier(estimator) and not bounded:
        return say.classifier_for_number(path)
    if is_classifier(estimator) and not hasattr(estimator, "predict_proba"):
        return say.learner_without_probabilities(path)
    if weighted and calibrates_unweighted(estimator):
        return say.probabilities_ignore_weights(path)
    if weighted and not weight_keys(estimator):
        return say.learner_without_weights(path)
    params = estimator.get_params() if "pickled" in learner else learner.get("params", {})
    # A parameter such as the number of neighbours may ask for many rows.
    numbers = [(k.rpartition("__")[2], v) for k, v in params.items() if isinstance(v, int)]
    counts = [v for k, v in numbers if _ROW_COUNTS.search(k)]
    rng = np.random.default_rng(0)
    n = min(max([100, *counts]), 100_000)
    width = max([3, *(v for k, v in numbers if k in _COLUMN_COUNTS)])
    x = rng.uniform(size=(n, min(width, 1000)))
    y = 1.0 * (x[:, 0] > rng.uniform(size=n)) if is_classifier(estimator) else x[:, 0]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            trial = Problem(x, y, np.ones(n), np.zeros(n, int), bounded=True)
            _fit(trial, estimator).predict(x[:5])
    except Exception as error:
        has_none_as_text = "None" in learner.get("params", {}).values()
        return say.learner_fails_trial(
            path, cause_of(error), "pickled" in learner, has_none_as_text
        )
    return None


def cross_fit(problem: Problem, learner: LearnerSpec) -> Candidate:
    estimator = _unfitted(learner)
    return fit_each_fold(problem, lambda part: _fit(part, estimator))


def _fit(problem: Problem, estimator: Any) -> "Fitted":
    pairs = interaction_pairs(problem, "treatment" if is_additive(estimator) else "none")
    x = _with_products(problem.x, pairs)
    y = problem.y
    weights = problem.weights / problem.weights.mean()
    if is_classifier(estimator):
        low, span = (0.0, 1.0) if problem.bounded else (float(y.min()), float(np.ptp(y)) or 1.0)
        rows = _as_classes(estimator, x, (y - low) / span, weights, problem.seed)
        return Fitted(_fit_clone(estimator, *rows, problem.seed), pairs, low, span)
    try:
        return Fitted(_fit_clone(estimator, x, y, weights, problem.seed), pairs)
    except (MemoryError, ImportError):
        raise
    except Exception:  # a Poisson or gamma loss shows itself in no other way that all share
        if y.min() > 0:
            raise
    low = float(y.min() - 0.1 * (y.std() or 1.0))  # a gamma loss refuses 0 as well
    return Fitted(_fit_clone(estimator, x, y - low, weights, problem.seed), pairs, low)


def _as_classes(
    estimator: Any, x: Array, y: Array, weights: Array, seed: int
) -> tuple[Array, Array, Array]:
    """A fraction is a success and a failure, weighted. Those rows say nothing without their
    weights, so an estimator that may ignore them gets one of the two, drawn by lot."""
    if not ((y > 0) & (y < 1)).any():
        return x, y, weights
    if not weights_every_use_of_target(estimator):
        return x, 1.0 * (np.random.default_rng(seed).uniform(size=len(y)) < y), weights
    classes = np.repeat([1.0, 0.0], len(y))
    return np.vstack([x, x]), classes, np.concatenate([weights * y, weights * (1 - y)])


def _fit_clone(estimator: Any, x: Array, y: Array, weights: Array, seed: int) -> Any:
    estimator = clone(estimator)
    for key, value in estimator.get_params().items():
        if key.rpartition("__")[2] == "random_state" and value is None:
            estimator.set_params(**{key: seed})
    keys = weight_keys(estimator) if heeds_weights(estimator) and np.ptp(weights) else []
    if np.ptp(weights) and not keys:  # odtr's own, as of a pooled fit: keep rows in proportion
        kept = np.random.default_rng([seed, 1]).uniform(size=len(y)) < weights / weights.max()
        x, y = x[kept], y[kept]
    # Routing is off as in a worker, whatever the caller set.
    with config_context(enable_metadata_routing=False), _numpy_seeded(seed):
        estimator.fit(x, y, **dict.fromkeys(keys, weights))
    return estimator


@contextmanager
def _numpy_seeded(seed: int) -> Iterator[None]:
    """A part that `get_params` does not show, such as a shuffled `cv`, draws from NumPy's own."""
    callers = np.random.get_state()
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        np.random.set_state(callers)


def _with_products(x: Array, pairs: list[tuple[int, int]]) -> Array:
    return np.column_stack([x, *(x[:, i] * x[:, j] for i, j in pairs)]) if pairs else x


@dataclass(frozen=True)
class Fitted:
    estimator: Any
    pairs: list[tuple[int, int]]
    low: float = 0.0  # it was fitted to (target − low) / span
    span: float = 1.0  # 1 in any that is exported, as a classifier then has a bounded target

    def predict(self, x: Array) -> Array:
        x = _with_products(x, self.pairs)
        if is_classifier(self.estimator):
            return self.low + self.span * (
                self.estimator.predict_proba(x) @ self.estimator.classes_
            )
        return self.low + np.ravel(self.estimator.predict(x))

    def export(self) -> Json:
        model = self.estimator
        if isinstance(model, _LINEAR):
            slopes = np.ravel(model.coef_).tolist()
            split = len(slopes) - len(self.pairs)
            products = [[*pair, slope] for pair, slope in zip(self.pairs, slopes[split:])]
            intercept = self.low + float(np.ravel(model.intercept_)[0])
            return Linear(intercept, slopes[:split], products, is_classifier(model)).export()
        members = [model] if isinstance(model, _TREES) else list(model.estimators_)
        start = 0.0
        scale = 1 / len(members)
        if isinstance(model, ensemble.GradientBoostingRegressor):
            start = 0.0 if model.init_ == "zero" else float(np.ravel(model.init_.constant_)[0])
            members = [member[0] for member in members]
            scale = model.learning_rate
        outcomes = model.classes_ if is_classifier(model) else np.ones(1)
        trees = [_export_tree(member.tree_, scale * outcomes) for member in members]
        return Trees(self.low + start, trees, single_precision=True).export()


def _export_tree(nodes: Any, outcomes: Array) -> Json:
    leaf = nodes.children_left < 0
    index = np.where(leaf, -np.cumsum(leaf), np.cumsum(~leaf) - 1)
    return {
        "feature": nodes.feature[~leaf].tolist(),
        "threshold": nodes.threshold[~leaf].tolist(),
        "left": index[nodes.children_left[~leaf]].tolist(),
        "right": index[nodes.children_right[~leaf]].tolist(),
        "value": (nodes.value[leaf, 0] @ outcomes).tolist(),
    }
