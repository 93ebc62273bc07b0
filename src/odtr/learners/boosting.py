"""LightGBM. The inner folds are boosted side by side and stop when their pooled loss does."""

from dataclasses import dataclass

import lightgbm
import numpy as np

from odtr.arrays import Array, Json
from odtr.learners.base import Candidate, Problem
from odtr.learners.models import Trees

OPTIONS = {
    "rounds": range(1, 100_001),
    "num_leaves": range(2, 4097),
    "min_data_in_leaf": range(1, 10**6),
    "learning_rate": float,
    "early_stopping": (True, False),
}
_STRIDE = 5  # rounds between looks at the held-out loss
_PATIENCE = 2  # looks without progress


@dataclass(frozen=True)
class Boosted:
    booster: lightgbm.Booster
    rounds: int
    logistic: bool

    def predict(self, x: Array) -> Array:
        return np.asarray(self.booster.predict(x, num_iteration=self.rounds, num_threads=1))

    def export(self) -> Json:
        text = self.booster.model_to_string(self.rounds).split("end of trees")[0]
        trees = []
        for block in text.split("\nTree=")[1:]:
            fields = dict(line.split("=") for line in block.splitlines() if "=" in line)
            whole = {"feature": "split_feature", "left": "left_child", "right": "right_child"}
            real = {"threshold": "threshold", "value": "leaf_value"}
            tree: Json = {key: list(map(int, fields[name].split())) for key, name in whole.items()}
            trees.append(
                tree | {key: list(map(float, fields[name].split())) for key, name in real.items()}
            )
        return Trees(0.0, trees, self.logistic).export()


def cross_fit(
    problem: Problem, rounds: int = 300, early_stopping: bool = True, **tuning: float
) -> Candidate:
    params = {
        "objective": "cross_entropy" if problem.bounded else "regression",
        "metric": "l2",
        "num_leaves": 8,
        "learning_rate": 0.1,
        "max_bin": 63,
        "num_threads": 1,
        "deterministic": True,
        "force_row_wise": True,
        "feature_pre_filter": False,
        "seed": problem.seed,
        "verbosity": -1,
        **tuning,
    }
    weights = problem.weights / problem.weights.mean()
    whole = lightgbm.Dataset(problem.x, problem.y, weight=weights, params=params).construct()
    boosters = []
    for fold in range(problem.fold_count):
        held_out = problem.folds == fold
        booster = lightgbm.Booster(params, whole.subset(np.flatnonzero(~held_out).tolist()))
        boosters.append(booster.add_valid(whole.subset(np.flatnonzero(held_out).tolist()), "inner"))
    best, lowest = rounds, np.inf
    for done in range(1, rounds + 1):
        for booster in boosters:
            booster.update()
        if early_stopping and done % _STRIDE == 0:
            loss = sum(booster.eval_valid()[0][2] for booster in boosters)
            if loss < lowest * (1 - 5e-4):
                best, lowest = done, loss
            elif done - best >= _PATIENCE * _STRIDE:
                break

    def refit() -> Boosted:
        booster = lightgbm.train(params, whole, best, keep_training_booster=True)
        return Boosted(booster, best, problem.bounded)

    return Candidate([Boosted(booster, best, problem.bounded) for booster in boosters], refit)
