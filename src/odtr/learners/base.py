"""The seam between the super learner and its candidates.

A learner is a module with `OPTIONS`, which maps each parameter to its allowed values, and
`cross_fit(problem, **params) -> Candidate`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NotRequired, Protocol, TypedDict

from odtr.arrays import Array, Json
from odtr.messages.message import Message


class LearnerSpec(TypedDict):
    """An entry of a library: a built-in name, a scikit-learn import path, or an object."""

    name: str
    params: NotRequired[dict[str, Any]]
    pickled: NotRequired[str]  # an estimator object, which `name` and `params` only describe


class Model(Protocol):
    def predict(self, x: Array) -> Array: ...

    def export(self) -> Json:
        """Plain data that `models.load_model` turns back into a model."""
        ...


@dataclass(frozen=True)
class Problem:
    x: Array
    y: Array
    weights: Array
    folds: Array  # inner folds, from 0; one set serves both tuning and selection
    bounded: bool  # the target is binary or a fraction, so takes the logistic loss
    modifiers: int = 0  # this many last columns may change the effect of the others
    seed: int = 0
    leader: Array | None = None  # out-of-fold predictions, far behind which a learner may give up

    @property
    def fold_count(self) -> int:
        return int(self.folds.max()) + 1

    def without(self, fold: int) -> "Problem":
        rows = self.folds != fold
        x, y, weights, folds = (a[rows] for a in (self.x, self.y, self.weights, self.folds))
        return replace(self, x=x, y=y, weights=weights, folds=folds, leader=None)


@dataclass(frozen=True)
class Candidate:
    fold_models: Sequence[Model]  # each fitted without one inner fold
    refit: Callable[[], Model]  # on all rows; called for the winner alone
    notes: Sequence[Message] = ()  # to report if it wins


def fit_each_fold(problem: Problem, fit: Callable[[Problem], Model]) -> Candidate:
    """Cross-fit a learner that has nothing to tune."""
    models = [fit(problem.without(fold)) for fold in range(problem.fold_count)]
    return Candidate(models, lambda: fit(problem))
