"""One super learner for a target at many steps, with time among its covariates.

Its out-of-fold predictions are then checked on every training row. A step whose mean differs
clearly gets its own intercept, and one whose slopes differ gets a model of its own.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, xlogy

from odtr.arrays import Array, expit, logit
from odtr.data.design.cohort import Cohort
from odtr.learners.super_learner import FitSummary, SuperFit, SuperLearner
from odtr.messages.fitting import stages_fitted_apart
from odtr.nuisance.pooled.sampling import sampled

# The super learner sees a sample of this many rows, or of a few for each patient if that is more.
_ROWS, _ROWS_PER_PATIENT = 20_000, 3
_LEVEL = 0.002  # of the tests that a step differs, over all the steps
_CASES_PER_SLOPE = 10
_EDGE = 1e-6


def rows_seen(patients: int) -> int:
    return max(_ROWS, _ROWS_PER_PATIENT * patients)


@dataclass(frozen=True)
class Regression:
    """What is pooled. The mappings are by step."""

    role: str
    rows: Mapping[int, Array]  # the indices of the training patients
    targets: Mapping[int, Array]  # for those patients
    binary: bool
    matrix: Callable[[int, Array], Array]  # for a step and some patients' indices
    modifiers: int  # as in `learners.base.Problem`
    unshrunk: list[int]  # the columns whose effects are fitted again, with hardly any penalty


@dataclass(frozen=True)
class _Fit:
    """A super learner that predicts any patient by a model that has not seen them."""

    fit: SuperFit
    folds: Array  # each patient's inner fold, or -1

    @classmethod
    def of(
        cls, cohort: Cohort, what: Regression, steps: list[int], learner: SuperLearner
    ) -> "_Fit":
        y = np.concatenate([what.targets[t] for t in steps]).astype(float)
        patients = np.concatenate([what.rows[t] for t in steps])
        step = np.repeat(steps, [len(what.rows[t]) for t in steps])
        strata = y.astype(int) if what.binary else np.zeros(len(y), int)
        kept, weights = sampled(strata, rows_seen(cohort.n), learner.seed)
        y, patients, step = y[kept], patients[kept], step[kept]
        x = np.concatenate([what.matrix(t, patients[step == t]) for t in steps])
        units = cohort.units[patients]
        fit = learner.fit(x, y, weights * cohort.weights[patients], units, what.modifiers)
        by_unit = np.full(int(cohort.units.max()) + 1, -1)
        by_unit[units] = fit.folds
        return cls(fit, by_unit[cohort.units])

    def predict(self, x: Array, rows: Array) -> Array:
        predictions = np.empty(len(rows))
        folds = self.folds[rows]
        for fold, model in enumerate([self.fit.model, *self.fit.fold_models], -1):
            if (own := folds == fold).any():
                predictions[own] = model.predict(x[own])
        return predictions


class Pool:
    def __init__(
        self, cohort: Cohort, what: Regression, learner: SuperLearner, apart: tuple[int, ...] = ()
    ) -> None:
        """The steps `apart` get their own models without being tested."""
        self._cohort, self._what = cohort, what
        steps = [t for t, rows in what.rows.items() if len(rows)]
        self._own = {t: _Fit.of(cohort, what, [t], learner) for t in apart if t in steps[:-1]}
        differing = list[int]()
        for _ in range(2):
            pooled = [t for t in steps if t not in self._own]
            self._pooled = _Fit.of(cohort, what, pooled, learner)
            found = self._calibrate(pooled)[: len(pooled) - 1]
            self._own |= {t: _Fit.of(cohort, what, [t], learner) for t in found}
            differing += found
            if not found:
                break
        self.summaries: list[tuple[int, FitSummary]] = [
            (t, fit.fit.summary(what.role)) for t, fit in self._own.items()
        ]
        summary = self._pooled.fit.summary(f"pooled {what.role}")
        if differing:
            remark = stages_fitted_apart([cohort.stages[t].title for t in sorted(differing)])
            summary = replace(summary, notes=[*summary.notes, remark])
        self.summaries.append((steps[0], summary))

    def predict(self, t: int, x: Array, rows: Array) -> Array:
        """`x` is the step's matrix for these patients, perhaps with another treatment."""
        if t in self._own:
            return self._own[t].predict(x, rows)
        return self._mean(self._line(self._link(x, rows), x) + self._shifts.get(t, self._shift))

    def _link(self, x: Array, rows: Array) -> Array:
        predictions = self._pooled.predict(x, rows)
        return logit(np.clip(predictions, _EDGE, 1 - _EDGE)) if self._what.binary else predictions

    def _mean(self, link: Array) -> Array:
        return expit(link) if self._what.binary else link

    def _line(self, link: Array, x: Array) -> Array:
        own = np.column_stack([np.ones(len(link)), link - self._centre, x[:, self._what.unshrunk]])
        return link + own @ self._slopes

    def _calibrate(self, steps: list[int]) -> list[int]:
        """Undo the learner's shrinkage, shift the steps whose mean differs, and return those whose
        slopes do, the clearest first."""
        what, links, columns = self._what, {}, {}
        for t in steps:
            x = what.matrix(t, what.rows[t])
            links[t], columns[t] = self._link(x, what.rows[t]), x[:, what.unshrunk]
        weights = {
            t: self._cohort.weights[what.rows[t]] / self._cohort.weights.mean() for t in steps
        }
        link, y, w = (np.concatenate([x[t] for t in steps]) for x in (links, what.targets, weights))
        self._centre = float(link.mean())
        noise = 1.0 if what.binary else float(np.var(y - link))
        z = np.column_stack(
            [np.ones(len(y)), link - self._centre, np.concatenate(list(columns.values()))]
        )
        # The prior has the slope within 0.2 of 1, and an effect within one logit or deviation of 0.
        self._slopes = self._newton(
            z, link, y, w, np.array([0.01, 25 * noise, *[1.0] * len(what.unshrunk)])
        )
        lines = dict(
            zip(steps, np.split(link + z @ self._slopes, np.cumsum([len(links[t]) for t in steps])))
        )

        def shift(group: list[int]) -> float:
            line, y, w = (
                np.concatenate([x[t] for t in group]) for x in (lines, what.targets, weights)
            )
            return float(self._newton(np.ones((len(y), 1)), line, y, w, np.array([0.01]))[0])

        self._shift = 0.0
        self._shifts = dict[int, float]()
        while len(rest := [t for t in steps if t not in self._shifts]) > 1:
            excess = {t: self._mean_test(t, lines[t] + self._shift, weights[t]) for t in rest}
            limit = max(chdtri(1, _LEVEL / len(steps)), max(excess.values()) / 2)
            found = [t for t in rest if excess[t] > limit][: len(rest) - 1]
            if not found:
                break
            self._shifts |= {t: shift([t]) for t in found}
            self._shift = shift([t for t in rest if t not in found])
        excess = {
            t: self._slope_test(
                t, lines[t] + self._shifts.get(t, self._shift), weights[t], len(steps)
            )
            for t in steps
        }
        # One step that differs much pulls the model away from the others, which then seem to.
        limit = max(1.0, max(excess.values()) / 4)
        return sorted((t for t in steps if excess[t] > limit), key=lambda t: -excess[t])

    def _newton(self, z: Array, offset: Array, y: Array, weights: Array, ridge: Array) -> Array:
        beta = np.zeros(z.shape[1])
        for _ in range(25):
            mean = self._mean(offset + z @ beta)
            curvature = weights * mean * (1 - mean) if self._what.binary else weights
            gram = (z.T * curvature) @ z + np.diag(ridge + 1e-12)
            step = np.linalg.solve(gram, (weights * (y - mean)) @ z - ridge * beta)
            size = float(np.sqrt(np.mean((z @ step) ** 2)))
            if not self._what.binary or size < 1e-3:
                return beta + step
            beta = beta + step / max(size, 1)
        return beta

    def _mean_test(self, t: int, link: Array, weights: Array) -> float:
        """χ² on one degree of freedom. For a binary target it is the deviance, which holds for few
        events."""
        y = self._what.targets[t]
        mean = self._mean(link)
        size = weights.sum() ** 2 / (weights @ weights)
        seen, expected = np.average(y, weights=weights), np.average(mean, weights=weights)
        if self._what.binary:
            return float(
                2
                * size
                * (xlogy(seen, seen / expected) + xlogy(1 - seen, (1 - seen) / (1 - expected)))
            )
        return float(
            size * (seen - expected) ** 2 / (np.average((y - mean) ** 2, weights=weights) + 1e-300)
        )

    def _slope_test(self, t: int, link: Array, weights: Array, steps: int) -> float:
        """The larger of two score statistics, each over its critical value: for the prediction's
        own slope and, if the step has cases enough, for every column's."""
        what = self._what
        mean = self._mean(link)
        y = what.targets[t]
        cases = min(y.sum(), len(y) - y.sum()) if what.binary else len(y)
        x = np.column_stack([link, what.matrix(t, what.rows[t])])
        curvature: Array = weights * mean * (1 - mean) if what.binary else weights
        x = x - np.average(x, axis=0, weights=curvature)
        residuals = weights * (y - mean)
        excess = 0.0
        spread = np.maximum(residuals**2, weights * curvature) if what.binary else residuals**2
        for z in (x[:, :1], x):
            if cases >= _CASES_PER_SLOPE * (z.shape[1] + 1):
                values, axes = np.linalg.eigh((z.T * spread) @ z)
                if (used := values > 1e-8 * values.max(initial=0) + 1e-20).any():
                    statistic = ((residuals @ z @ axes[:, used]) ** 2 / values[used]).sum()
                    excess = max(excess, statistic / chdtri(used.sum(), _LEVEL / 2 / steps))
        return excess
