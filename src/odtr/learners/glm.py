"""Linear and logistic regression, by least squares and maximum likelihood.

A logistic regression has no maximum if some combination of its columns separates the two outcomes,
as happens with few cases and many columns. Its predictions then run off to 0 and 1. Such a fit
is steadied by a ridge penalty, if that predicts held-out rows better. Where the separation is real,
as when nobody with a contraindication is treated, it does not, and the fit stays as it is.
"""

import numpy as np

from odtr.arrays import Array, expit, logit
from odtr.learners.base import Candidate, Problem
from odtr.learners.design import INTERACTIONS, Design, cross_products
from odtr.messages.fitting import glm_separated

OPTIONS = {"interactions": INTERACTIONS}
_JITTER = 1e-10  # gives collinear columns the shortest solution, and changes no other
_RUNNING_OFF = (
    0.5  # on the logit. Under separation each Newton step still moves some row by about 1
)
_PRIOR_PRECISIONS = (0.25, 1, 4, 16, 64, 256)  # of a standardised slope


def cross_fit(problem: Problem, interactions: str = "treatment") -> Candidate:
    design = Design.of(problem, interactions)
    weights = design.training_weights()
    if design.logistic:
        return _logistic(design, weights)
    grams = design.training_products(design.weights) + _JITTER * np.eye(design.z.shape[1])
    sums = (weights * design.y) @ design.z
    *folds, whole = np.linalg.solve(grams, sums[:, :, None])[:, :, 0]
    return Candidate([design.model(fit) for fit in folds], lambda: design.model(whole))


def _logistic(design: Design, weights: Array) -> Candidate:
    """`weights` has a row for each inner fold, and a last for all rows together."""
    whole, separates = _newton(design.z, design.y, weights[-1])
    fits = [*(logistic_regression(design.z, design.y, w, start=whole) for w in weights[:-1]), whole]
    notes = []
    if separates and (steadied := _steadied(design, weights, fits)):
        fits, notes = steadied, [glm_separated()]
    *models, last = map(design.model, fits)
    return Candidate(models, lambda: last, notes)


def _steadied(design: Design, weights: Array, plain: list[Array]) -> list[Array] | None:
    """A fit for each row of `weights`. The penalty is raised for as long as that lowers the
    held-out deviance. None if even the slightest does not."""
    z, y = design.z, design.y

    def deviance(fits: list[Array]) -> float:
        link = np.concatenate([z[part] @ fit for part, fit in zip(design.parts, fits)])
        return float(design.weights @ (np.logaddexp(0, link) - y * link))

    best, lowest = None, deviance(plain)
    for precision in _PRIOR_PRECISIONS:
        ridge = precision / len(y)
        whole = logistic_regression(z, y, weights[-1], ridge)
        fits = [*(logistic_regression(z, y, w, ridge, whole) for w in weights[:-1]), whole]
        if deviance(fits) >= lowest:
            break
        best, lowest = fits, deviance(fits)
    return best


def logistic_regression(
    z: Array, y: Array, weights: Array, ridge: float = 1e-8, start: Array | None = None
) -> Array:
    """For a standardised z whose first column is the intercept."""
    return _newton(z, y, weights, ridge, start)[0]


def _newton(
    z: Array, y: Array, weights: Array, ridge: float = 1e-8, start: Array | None = None
) -> tuple[Array, bool]:
    """Damped Newton steps. It also says whether the fit was still running off when they ended."""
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
        information = cross_products(z, weights * p * (1 - p))
        step = np.linalg.solve(information + np.diag(penalty), gradient)
        if gradient @ step < 1e-7:
            # Even the slightest ridge holds a fit back in the end, so look at the step without it.
            free = np.linalg.solve(
                information + _JITTER * np.eye(len(beta)), gradient + penalty * beta
            )
            return beta + step, bool(np.abs(z @ free)[weights > 0].max() > _RUNNING_OFF)
        for _ in range(30):
            trial, eta = objective(beta + step)
            if trial <= loss:
                break
            step /= 2
        beta = beta + step
        loss = trial
    return beta, True
