"""Standard errors, pooling over splits and imputations, intervals and contrasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from odtr.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """A value, and each cluster's share of its error. Without clusters each patient is one."""

    value: float
    influence: Array
    instability: float = 0.0  # the variance that a learned rule's close calls add

    @classmethod
    def mean(cls, scores: Array, weights: Array, clusters: Array) -> "Estimate":
        value = float(np.average(scores, weights=weights))
        return cls(value, np.bincount(clusters, weights * (scores - value)) / weights.sum())

    @property
    def variance(self) -> float:
        count = len(self.influence)
        return float(self.influence @ self.influence * count / max(count - 1, 1)) + self.instability

    def minus(self, other: "Estimate") -> "Estimate":
        instability = self.instability + other.instability
        return Estimate(self.value - other.value, self.influence - other.influence, instability)

    def log_ratio(self, other: "Estimate") -> "Estimate":
        if min(self.value, other.value) <= 0:
            return Estimate(np.nan, self.influence * np.nan)
        influence = self.influence / self.value - other.influence / other.value
        instability = self.instability / self.value**2 + other.instability / other.value**2
        return Estimate(float(np.log(self.value / other.value)), influence, instability)


Runs = Sequence[Sequence[Estimate]]  # by imputation, then by repeat of the cross-fitting


@dataclass(frozen=True)
class Pooled:
    value: float
    std_error: float
    degrees: float  # of freedom

    def quantile(self, confidence: float) -> float:
        level = (1 + confidence) / 2
        return float(stdtrit(self.degrees, level) if np.isfinite(self.degrees) else ndtri(level))

    def interval(self, confidence: float) -> tuple[float, float]:
        half = self.quantile(confidence) * self.std_error
        return self.value - half, self.value + half

    @property
    def p_value(self) -> float:
        if self.std_error < 1e-12:
            return 1.0 if abs(self.value) < 1e-12 else 0.0
        z = -abs(self.value) / self.std_error
        return float(2 * (stdtr(self.degrees, z) if np.isfinite(self.degrees) else ndtr(z)))


def pool(runs: Runs, clusters: int | None = None) -> Pooled:
    """Average over repeats, adding their spread to the variance; then apply Rubin's rules."""
    values = np.array([[run.value for run in repeats] for repeats in runs])
    variances = np.array([[run.variance for run in repeats] for repeats in runs])
    within = float((variances.mean(axis=1) + values.var(axis=1)).mean())
    count = len(runs)
    between = (1 + 1 / count) * float(values.mean(axis=1).var(ddof=1)) if count > 1 else 0.0
    total = within + between
    degrees = float(clusters - 1) if clusters else np.inf
    if between > 1e-12 * total:  # Barnard and Rubin (1999)
        lost = between / total
        observed = (degrees + 1) / (degrees + 3) * degrees * (1 - lost) if clusters else np.inf
        degrees = 1 / (lost**2 / (count - 1) + 1 / max(observed, 1))
    return Pooled(float(values.mean()), float(np.sqrt(total)), degrees)


def paired(first: Runs, second: Runs, contrast: Callable[[Estimate, Estimate], Estimate]) -> Runs:
    return [list(map(contrast, ours, theirs)) for ours, theirs in zip(first, second)]


def e_value(ratio: float) -> float:
    """The confounding, as a risk ratio, that would explain a ratio away (VanderWeele and Ding)."""
    ratio = max(ratio, 1 / ratio) if ratio > 0 else np.nan
    return float(ratio + np.sqrt(ratio * (ratio - 1)))
