"""Unpenalised linear and logistic regression."""

import numpy as np

from odtr.arrays import Array, expit, logit
from odtr.learners.base import Candidate, Problem
from odtr.learners.design import INTERACTIONS, Design, cross_products

OPTIONS = {"interactions": INTERACTIONS}
_JITTER = 1e-10  # gives collinear columns the shortest solution, and changes no other


def cross_fit(problem: Problem, interactions: str = "treatment") -> Candidate:
    design = Design.of(problem, interactions)
    weights = design.training_weights()
    if design.logistic:
        whole = logistic_regression(design.z, design.y, weights[-1])
        folds = [logistic_regression(design.z, design.y, w, start=whole) for w in weights[:-1]]
    else:
        grams = design.training_products(design.weights) + _JITTER * np.eye(design.z.shape[1])
        sums = (weights * design.y) @ design.z
        *folds, whole = np.linalg.solve(grams, sums[:, :, None])[:, :, 0]
    return Candidate([design.model(fit) for fit in folds], lambda: design.model(whole))


def logistic_regression(
    z: Array, y: Array, weights: Array, ridge: float = 1e-8, start: Array | None = None
) -> Array:
    """Damped Newton steps, for a standardised z whose first column is the intercept."""
    penalty = np.full(z.shape[1], ridge)
    penalty[0] = _JITTER

    def objective(beta: Array) -> tuple[float, Array]:
        eta = z @ beta
        softplus = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
        return weights @ (softplus - y * eta) + penalty @ beta**2 / 2, eta

    if start is None:
        start = np.zeros(z.shape[1])
        start[0] = logit(np.clip(weights @ y, 1e-9, 1 - 1e-9))
    beta = start
    loss, eta = objective(beta)
    for _ in range(50):
        p = expit(eta)
        gradient = (weights * (y - p)) @ z - penalty * beta
        step = np.linalg.solve(
            cross_products(z, weights * p * (1 - p)) + np.diag(penalty), gradient
        )
        if gradient @ step < 1e-7:
            return beta + step
        for _ in range(30):
            trial, eta = objective(beta + step)
            if trial <= loss:
                break
            step /= 2
        beta = beta + step
        loss = trial
    return beta
