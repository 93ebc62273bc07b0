"""Regret and time beside EconML on one-stage designs. Needs envs/requirements-benchmark.txt.

Both get the same data, two folds, logistic propensities, and a lasso with treatment interactions
for the outcome. EconML's time is one fit. odtr's is the whole of `odtr.fit`: the rule on
everyone, and also a rule per fold and their evaluation.
"""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from econml.dr import DRLearner
from econml.policy import DRPolicyTree
from econml.sklearn_extensions.linear_model import WeightedLassoCV
from sklearn.linear_model import LassoCV, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import odtr
from odtr.arrays import Array
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.trial import Trial, optimal, simulate

COLUMNS = [f"x{j}" for j in range(1, 6)]
Rule = Callable[[pd.DataFrame], Array]


def _with_interactions(z: Array) -> Array:
    x = z[:, : len(COLUMNS)]
    arms = z[:, len(COLUMNS) :]
    return np.hstack([z, *(x * arm[:, None] for arm in arms.T)])


def _econml(trial: Trial, tree: bool) -> Rule:
    outcome = make_pipeline(FunctionTransformer(_with_interactions), LassoCV())
    shared: Any = {
        "model_propensity": LogisticRegression(),
        "model_regression": outcome,
        "random_state": 0,
    }
    model = (
        DRPolicyTree(max_depth=2, **shared)
        if tree
        else DRLearner(model_final=WeightedLassoCV(), **shared)
    )
    d = trial.frame
    model.fit(d["y"].to_numpy(), d["a"].to_numpy(), X=d[COLUMNS].to_numpy())
    if tree:
        return lambda new: model.predict(new.to_numpy())
    return lambda new: np.column_stack(
        [np.zeros(len(new)), model.const_marginal_effect(new.to_numpy())]
    ).argmax(axis=1)


def _odtr(trial: Trial, tree: bool) -> Rule:
    keys = {"folds": 2, "rule": {"method": "tree" if tree else "dr"}, "cross_checks": []}
    learners = {"propensity": "glm", "outcome": "lasso"}
    rule = odtr.fit(trial.analysis | keys | {"learners": learners}, trial.frame).rule
    return lambda new: rule.recommend(new)["treatment"].to_numpy()


def _regret(design: str, rule: Rule, seed: int) -> float:
    policies = (optimal, lambda stage, columns, best: rule(pd.DataFrame(columns)[COLUMNS]))
    best, ours = (simulate(DESIGNS[design], 20_000, seed, p).expected.mean() for p in policies)
    return float(best - ours)


def main(n: int = 2000, replicates: int = 30) -> None:
    warnings.simplefilter("ignore")
    for design in ("linear", "threshold", "three_treatments"):
        found = defaultdict(list)
        for seed, tree in np.ndindex(replicates, 2):
            for fit in (_odtr, _econml):
                trial = simulate(DESIGNS[design], n, seed)
                start = time.process_time()
                rule = fit(trial, bool(tree))
                found[tree, fit].append(
                    [time.process_time() - start, _regret(design, rule, 1000 + seed)]
                )
        for tree, name in enumerate(("dr against DRLearner", "tree against DRPolicyTree")):
            ours, theirs = np.array(found[tree, _odtr]), np.array(found[tree, _econml])
            error = (ours - theirs)[:, 1].std(ddof=1) / np.sqrt(replicates)
            print(
                f"{design}, {name}: regret {ours[:, 1].mean():.4f} and {theirs[:, 1].mean():.4f} "
                f"(SE of the gap {error:.4f}); time {np.median(ours[:, 0] / theirs[:, 0]):.2f}x"
            )
