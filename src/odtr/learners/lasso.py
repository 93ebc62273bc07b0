"""The cross-validated lasso, with glmnet's objective, standardisation and penalty grid.

All inner folds and the full fit move down the path together. Each step solves a quadratic
problem on the Gram matrix by an active-set method; the logistic loss wraps that in Newton steps.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from odtr.arrays import Array, expit, logit
from odtr.learners.active_set import solve_quadratic
from odtr.learners.base import Candidate, Problem
from odtr.learners.design import INTERACTIONS, Design, cross_products

OPTIONS = {"penalty": ("min", "1se"), "interactions": INTERACTIONS, "early_stopping": (True, False)}
_PATIENCE = 8  # penalties past the best one before the path is abandoned
_ROWS_TO_SHARE = 20  # per column and fold; with this many the folds' curvatures are all alike


@dataclass(frozen=True)
class Selection:
    penalty: float
    candidate: Candidate


def cross_fit(problem: Problem, **params: Any) -> Candidate:
    return select(problem, **params).candidate


def select(
    problem: Problem,
    penalty: str = "min",
    interactions: str = "treatment",
    early_stopping: bool = True,
    loosen: float = 1.0,
) -> Selection:
    """Choose the penalty by cross-validated deviance, as cv.glmnet does. The fit on all rows has
    that penalty times `loosen`."""
    path = Path(Design.of(problem, interactions))
    design = path.design
    shares = np.array([design.weights[part].sum() for part in design.parts])
    grid = path.grid()
    fits = []
    losses = []
    errors = []
    for step, value in enumerate(grid):
        path.move_to(value)
        by_fold = path.held_out_loss() / shares
        fits.append(path.beta)
        losses.append(shares @ by_fold)
        errors.append(np.sqrt(shares @ (by_fold - losses[-1]) ** 2 / (len(shares) - 1)))
        best = int(np.argmin(losses))
        stalled = step >= 10 and 0 <= losses[-4] - losses[-1] < 2e-5 * losses[-1]
        if early_stopping and (step - best >= _PATIENCE or stalled):
            break
    if penalty == "1se":
        best = int(np.argmax(np.array(losses) <= losses[best] + errors[best]))
    path.move_to(grid[best], start=fits[best], tolerance=1e-7)
    folds = [design.model(beta) for beta in path.beta[:-1]]
    if loosen < 1:
        for value in grid[best] * np.geomspace(1, loosen, 5)[1:]:
            path.move_to(value, tolerance=1e-3)
    whole = design.model(path.beta[-1])
    return Selection(float(grid[best]), Candidate(folds, lambda: whole))


class Path:
    """The coefficients of every fit (`Design.training_weights`) at the current penalty."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.weights = design.training_weights()
        self.gram = design.training_products(design.weights)
        self.sums = (self.weights * design.y) @ design.z
        variance = np.einsum("fjj->fj", self.gram) - self.gram[:, 0] ** 2
        # Each fit standardises on its own rows, which is the same as scaling its penalties.
        self.factors = np.where(variance > 1e-10, np.sqrt(np.abs(variance)), 1e30)
        self.factors[:, 0] = 0
        self.beta = np.zeros_like(self.sums)
        mean = np.clip(self.sums[:, 0], 1e-6, 1 - 1e-6)
        self.beta[:, 0] = logit(mean) if design.logistic else self.sums[:, 0]
        if design.logistic:
            self.curvature = self.gram * (mean * (1 - mean))[:, None, None]
            self.saturated = _log_loss(design.y, np.clip(design.y, 1e-15, 1 - 1e-15))
            self._predict()
            self.curvature_at = self.fitted[-1].copy()

    def grid(self) -> Array:
        n, width = self.design.z.shape
        largest = max(np.abs(self.sums[-1, 1:]).max(initial=0), 1e-12) * (1 + 1e-9)
        return largest * np.geomspace(1, 1e-4 if n >= width else 1e-2, 100)

    def move_to(self, penalty: float, start: Array | None = None, tolerance: float = 1e-2) -> None:
        limits = penalty * self.factors
        if start is not None:
            self.beta = start
        if not self.design.logistic:
            gradient = self.sums - _times(self.gram, self.beta)
            self.beta = solve_quadratic(self.gram, gradient, limits, self.beta)
            return
        if start is not None:
            self._predict()
        for attempt in range(50):
            gradient = self.sums - (self.weights * self.fitted) @ self.design.z
            if attempt >= 3 and len(self.design.y) < _ROWS_TO_SHARE * self.beta.size:
                step = self._exact_step(gradient, limits)
            else:
                self._refresh_curvature(force=attempt >= 3)
                step = solve_quadratic(self.curvature, gradient, limits, self.beta) - self.beta
            size = np.einsum("fj,fj->f", step, _times(self.gram, step))  # mean square, in logits
            self._step(step / np.sqrt(np.maximum(size, 1))[:, None], limits, careful=attempt >= 1)
            if size.max() < tolerance:
                return

    def _exact_step(self, gradient: Array, limits: Array) -> Array:
        """With each fit's own curvature, in the columns that are in use or are due to be."""
        used = ((self.beta != 0) | (np.abs(gradient) >= limits)).any(axis=0)
        z = self.design.z[:, used]
        beta = self.beta[:, used]
        step = np.zeros_like(self.beta)
        variances = self.weights * np.maximum(self.fitted * (1 - self.fitted), 1e-5)
        curvature = np.array([cross_products(z, v) for v in variances])
        step[:, used] = solve_quadratic(curvature, gradient[:, used], limits[:, used], beta) - beta
        return step

    def _step(self, step: Array, limits: Array, careful: bool) -> None:
        """A full step can overshoot and swing for ever, as with a rare but strong predictor."""
        start = self.beta
        before = self._objective(limits) if careful else None
        for _ in range(20):
            self.beta = start + step
            self._predict()
            if before is None or not (worse := self._objective(limits) > before + 1e-14).any():
                return
            step = np.where(worse[:, None], step / 2, step)

    def _objective(self, limits: Array) -> Array:
        # log(1 + exp(eta)) is -log(1 - p), and the sum of y * eta is linear in beta.
        softplus = -np.einsum("fi,fi->f", self.weights, np.log1p(-self.fitted))
        return softplus + (limits * np.abs(self.beta) - self.sums * self.beta).sum(axis=1)

    def held_out_loss(self) -> Array:
        design = self.design
        if design.logistic:
            p = np.concatenate([row[part] for row, part in zip(self.fitted, design.parts)])
            p = np.clip(p, 1e-5, 1 - 1e-5)
            loss = 2 * (_log_loss(design.y, p) - self.saturated)
        else:
            fitted = [design.z[part] @ beta for beta, part in zip(self.beta, design.parts)]
            loss = (design.y - np.concatenate(fitted)) ** 2
        return np.add.reduceat(design.weights * loss, [part.start for part in design.parts])

    def _predict(self) -> None:
        self.fitted = expit(self.beta @ self.design.z.T)

    def _refresh_curvature(self, force: bool) -> None:
        """The gradient is always exact, so a slightly old curvature costs only speed."""
        design, p = self.design, self.fitted[-1]
        if force or np.abs(p - self.curvature_at).mean() > 0.1 * (p * (1 - p)).mean():
            self.curvature = design.training_products(
                design.weights * np.maximum(p * (1 - p), 1e-5)
            )
            self.curvature_at = p.copy()


def _log_loss(y: Array, p: Array) -> Array:
    return -y * np.log(p) - (1 - y) * np.log(1 - p)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]
