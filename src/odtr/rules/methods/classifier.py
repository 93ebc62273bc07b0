"""Rules learned by weighted classification, which the outcome-weighted methods share."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from odtr.arrays import Array, Json
from odtr.data.design.encoding import Feature
from odtr.data.design.folds import assign_folds
from odtr.learners import lasso
from odtr.learners.base import Problem
from odtr.learners.models import Linear, load_model
from odtr.rules.methods.base import RuleProblem
from odtr.rules.wording.formula import formula, is_constant

_FEWEST = 10  # patients in each class, below which the boundary is a constant


@dataclass(frozen=True)
class PairwiseRule:
    """A linear boundary for each pair of treatments. The best worst case is recommended."""

    arms: int
    models: list[Json]  # positive favours the later of the pair

    def preferences(self, x: Array) -> Array:
        worst = np.full((len(x), self.arms), np.inf)
        for (first, second), model in zip(combinations(range(self.arms), 2), self.models):
            margin = load_model(model).predict(x)
            worst[:, first] = np.minimum(worst[:, first], -margin)
            worst[:, second] = np.minimum(worst[:, second], margin)
        return worst

    def blips(self, x: Array) -> Array:
        return np.full((len(x), self.arms), np.nan)

    def describe(self, features: list[Feature], levels: list[str]) -> list[str]:
        if all(map(is_constant, self.models)):
            best = self.preferences(np.zeros((1, len(features)))).argmax()
            return [f"Choose {levels[best]} for everyone."]
        lines = [
            f"Choose {second} over {first} where {formula(model, features)} is above 0."
            for (first, second), model in zip(combinations(levels, 2), self.models)
        ]
        if self.arms > 2:
            lines.append("If these disagree, take the one that loses by least.")
        return lines

    def export(self) -> Json:
        return {"kind": "pairwise", "arms": self.arms, "models": self.models}


def classify(problem: RuleProblem, reward: Array) -> PairwiseRule:
    """Predict the treatment received, weighting by `reward`, with the lasso's logistic loss.

    A negative reward counts for the other treatment of the pair, which keeps the loss convex.
    """
    models = []
    for first, second in combinations(range(problem.arms), 2):
        rows = np.isin(problem.treatment, (first, second)) & (reward != 0)
        label = ((problem.treatment == second) == (reward > 0))[rows]
        weights = (problem.weights * np.abs(reward))[rows]
        count = min(problem.learner.inner_folds, len(np.unique(problem.clusters[rows])))
        if min(label.sum(), (~label).sum()) < _FEWEST or count < 2 or not problem.x.shape[1]:
            models.append(Linear(float(np.sign(weights @ (label - 0.5)))).export())
            continue
        folds = assign_folds(problem.clusters[rows], count, problem.learner.seed)
        fit = lasso.cross_fit(
            Problem(problem.x[rows], label.astype(float), weights, folds, bounded=True)
        )
        models.append(fit.refit().export() | {"logistic": False})
    return PairwiseRule(problem.arms, models)
