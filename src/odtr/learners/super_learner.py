"""The super learner: the candidate with the lowest cross-validated squared error.

If the library lists `stack`, the best weighted mean of the others is one of the candidates, and a
slow learner may give up once it is far behind those listed before it (`race.py`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.folds import assign_folds
from odtr.learners import mean
from odtr.learners.base import Candidate, LearnerSpec, Model, Problem
from odtr.learners.models import Linear
from odtr.learners.race import Outpaced
from odtr.learners.registry import cross_fit, load
from odtr.messages import fitting as say
from odtr.messages.message import Message
from odtr.messages.phrases import cause_of

_ROWS_PER_FOLD = 10
_RAREST = 5  # a target needs this many rows that differ from the rest
_OVERFIT = 1.2


@dataclass(frozen=True)
class FitSummary:
    role: str
    winner: str
    losses: dict[str, float]
    notes: list[Message]
    params: dict[str, str] = field(default_factory=dict)  # of the learners in `losses`, as text


@dataclass(frozen=True)
class SuperFit:
    model: Model
    fold_models: Sequence[Model]
    folds: Array
    learner: LearnerSpec  # the winner
    losses: dict[str, float]
    notes: list[Message]
    library: dict[str, LearnerSpec] = field(default_factory=dict)  # by the names in `losses`

    def out_of_fold(self, x: Array) -> Array:
        """Predict the training rows (perhaps altered), each by a model that never saw it."""
        return _out_of_fold(self.fold_models, self.folds, x)

    def summary(self, role: str) -> FitSummary:
        winner = next((name for name, x in self.library.items() if x == self.learner), "mean")
        params = {
            name: ", ".join(f"{key}={value}" for key, value in learner.get("params", {}).items())
            for name, learner in self.library.items()
        }
        return FitSummary(role, winner, self.losses, self.notes, params)


def unfitted_summary(role: str, reason: Message) -> FitSummary:
    """What stands for `SuperFit.summary` where no learner could be tried."""
    return FitSummary(role, "mean", {}, [reason])


@dataclass(frozen=True)
class SuperLearner:
    library: list[LearnerSpec]
    inner_folds: int = 5
    seed: int = 0

    def fit(
        self,
        x: Array,
        y: Array,
        weights: Array,
        clusters: Array,
        modifiers: int = 0,
        bounded: bool | None = None,
    ) -> SuperFit:
        """Fit on at least one row. The loss follows the target unless `bounded` says which."""
        count = min(self.inner_folds, len(y) // _ROWS_PER_FOLD, len(np.unique(clusters)))
        constant = Linear(float(y[0] if np.ptp(y) == 0 else np.average(y, weights=weights)))
        notes = _reasons_for_mean(y, count)
        if notes or not x.shape[1]:
            return SuperFit(
                constant, [constant], np.zeros(len(y), int), {"name": "mean"}, {}, notes
            )
        if count < self.inner_folds:
            notes.append(say.fewer_inner_folds())
        folds = assign_folds(clusters, count, self.seed)
        bounded = bool(y.min() >= 0 and y.max() <= 1) if bounded is None else bounded
        problem = Problem(x, y, weights, folds, bounded, modifiers, self.seed)

        def loss_of(predictions: Array) -> float:
            loss = np.average((y - predictions) ** 2, weights=weights)
            if not np.isfinite(loss):
                raise ValueError("its predictions were not finite")
            return float(loss)

        def dropped(name: str, error: Exception) -> None:
            # A retry with more memory, or after a repair, must give the same fit.
            if isinstance(error, MemoryError | ImportError):
                raise error
            notes.append(say.learner_failed(name, cause_of(error, 200)))

        library = _by_name(self.library)
        ranked: list[tuple[float, int, str, Candidate]] = []
        losses = {}
        held_out = dict[str, Array]()
        stacked = any(learner["name"] == "stack" for learner in self.library)
        lowest = np.inf
        for name in sorted(library, key=lambda name: library[name]["name"] == "stack"):
            learner = library[name]
            module = load(learner["name"])  # a broken installation is no failed fit
            try:
                if learner["name"] == "stack":
                    members = [x[3] for x in ranked]
                    candidate = module.combine(problem, members, np.array(list(held_out.values())))
                else:
                    candidate = cross_fit(learner, problem)
                predictions = _out_of_fold(candidate.fold_models, folds, x)
                losses[name] = loss_of(predictions)
                ranked.append((losses[name], list(library).index(name), name, candidate))
                held_out[name] = predictions
                if stacked and losses[name] < lowest:
                    problem = replace(problem, leader=predictions)
                    lowest = losses[name]
            except Outpaced as behind:
                losses[name] = lowest + behind.excess
            except Exception as error:
                dropped(name, error)
        plain = mean.cross_fit(problem).fold_models
        losses.setdefault("mean", loss_of(_out_of_fold(plain, folds, x)))
        for loss, _, name, candidate in sorted(ranked, key=lambda entry: entry[:2]):
            try:
                model = candidate.refit()
            except Exception as error:
                dropped(name, error)
                continue
            notes += candidate.notes
            if _misses_the_mean(held_out[name], problem):
                notes.append(say.predictions_off_on_average(name))
            elif _is_overconfident(held_out[name], problem):
                notes.append(say.worse_than_the_mean(name))
            elif name != "mean" and loss > 0.999 * losses["mean"]:
                notes.append(say.nothing_predicts())
            return SuperFit(
                model, candidate.fold_models, folds, library[name], losses, notes, library
            )
        notes.append(say.no_learner_left())
        return SuperFit(constant, plain, folds, {"name": "mean"}, losses, notes, library)


def _by_name(library: list[LearnerSpec]) -> dict[str, LearnerSpec]:
    """A second learner of one name gets its place in the list."""
    named: dict[str, LearnerSpec] = {}
    for number, learner in enumerate(library, 1):
        name = learner["name"]
        named[f"{name} ({number})" if name in named else name] = learner
    return named


def _misses_the_mean(predictions: Array, problem: Problem) -> bool:
    """By much, and beyond chance, as a classifier with `class_weight="balanced"` does."""
    shares = problem.weights / problem.weights.sum()
    errors = predictions - problem.y
    miss = shares @ errors
    std_error = np.sqrt(shares**2 @ (errors - miss) ** 2)
    centre = shares @ problem.y
    variance = shares @ (problem.y - centre) ** 2
    if problem.bounded:  # risks may vary far less than the events do
        variance = max(variance, centre * (1 - centre))
    return bool(abs(miss) > max(0.25 * np.sqrt(variance), 4 * std_error))


def _is_overconfident(predictions: Array, problem: Problem) -> bool:
    """Whether probabilities have a much larger held-out deviance than their plain mean. Squared
    error hardly notices a probability near 0 for what then happened, but a weight is its
    inverse."""
    y = problem.y
    if not ((y == 0) | (y == 1)).all():
        return False

    def deviance(p: Array | float) -> float:
        chance = np.clip(np.where(y == 1, p, 1 - p), 1e-6, 1)
        return float(np.average(-np.log(chance), weights=problem.weights))

    return deviance(predictions) > _OVERFIT * deviance(np.average(y, weights=problem.weights))


def _reasons_for_mean(y: Array, fold_count: int) -> list[Message]:
    if np.ptp(y) == 0:
        return [say.constant_target()]
    if fold_count < 2:
        return [say.too_few_to_split()]
    if np.count_nonzero(y != np.median(y)) < _RAREST:
        return [say.rare_target()]
    return []


def _out_of_fold(models: Sequence[Model], folds: Array, x: Array) -> Array:
    predictions = np.empty(len(x))
    for fold, model in enumerate(models):
        rows = folds == fold
        predictions[rows] = model.predict(x[rows])
    return predictions
