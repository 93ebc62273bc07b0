"""The stacked super learner: the weighted mean of a library's other learners that predicts best."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odtr.arrays import Array
from odtr.learners.base import Candidate, Problem
from odtr.learners.glm import logistic_regression
from odtr.learners.models import Stack

OPTIONS: dict[str, object] = {}
_MOST_STRETCH = 2
_NEGLIGIBLE = 0.02  # a share that is not worth a refit


def combine(problem: Problem, candidates: Sequence[Candidate], held_out: Array) -> Candidate:
    """`held_out` has a row of out-of-fold predictions for each candidate."""
    errors = (held_out - problem.y) * np.sqrt(problem.weights / problem.weights.sum())
    shares = _convex_weights(errors @ errors.T)
    kept = np.flatnonzero(shares > _NEGLIGIBLE).tolist()
    members = [candidates[k] for k in kept]
    weights = (shares[kept] / shares[kept].sum()).tolist()
    stack = _stretched(Stack(weights, [], logistic=problem.bounded), held_out[kept], problem)
    folds = [replace(stack, models=list(x)) for x in zip(*(x.fold_models for x in members))]
    return Candidate(folds, lambda: replace(stack, models=[member.refit() for member in members]))


def _stretched(stack: Stack, held_out: Array, problem: Problem) -> Stack:
    """Learners shrink, and so does their mean. Shrinking both the outcome and the propensity leaves
    confounding, so the predictions are stretched back as far as the held-out rows bear out."""
    link = stack.link(held_out)
    weights = problem.weights / problem.weights.sum()
    centre = weights @ link
    if (spread := np.sqrt(weights @ (link - centre) ** 2)) < 1e-9:
        return stack
    z = np.column_stack([np.ones(len(link)), (link - centre) / spread])
    line = (
        logistic_regression(z, problem.y, weights) if stack.logistic else (weights * problem.y) @ z
    )
    if not 1 < (slope := float(line[1] / spread)) <= _MOST_STRETCH:
        return stack
    return replace(stack, intercept=float(line[0] - slope * centre), slope=slope)


def _convex_weights(gram: Array) -> Array:
    """Minimise w'Gw over weights that are positive and sum to 1, dropping any that would not be."""
    gram = gram / np.trace(gram) + 1e-10 * np.eye(len(gram))
    weights = np.eye(len(gram))[gram.diagonal().argmin()]
    for _ in range(20 * len(gram)):
        slopes = gram @ weights
        if slopes.min() > weights @ slopes * (1 - 1e-9):
            break
        used = (weights > 0) | (slopes == slopes.min())
        target = np.zeros(len(gram))
        target[used] = np.linalg.solve(gram[np.ix_(used, used)], np.ones(used.sum()))
        target /= target.sum()
        falling = target < 0
        length = (weights[falling] / (weights - target)[falling]).min(initial=1.0)
        weights = weights + length * (target - weights)
        weights[weights < 1e-12] = 0
    return weights
