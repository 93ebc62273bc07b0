"""Standard errors, pooling over splits and imputations, intervals and contrasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc, ndtr, ndtri, stdtr, stdtrit

from odtr.arrays import Array
from odtr.inference.sparse_risks import exact_limits, is_sparse

_FEW_CLUSTERS = 19  # by their effective number, which twenty of about one size exceed


@dataclass(frozen=True)
class Interval:
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float


@dataclass(frozen=True)
class Estimate:
    """A value, and each cluster's share of its error. Without clusters each patient is one."""

    value: float
    influence: Array
    instability: float = 0.0  # the variance that a learned rule's close calls add
    learned: bool = False  # it rests on a learned rule
    size: float | None = None  # for a risk: the effective patients that the weights alone imply
    shares: Array | None = None  # if few clusters carry it: how much each one does

    @classmethod
    def mean(cls, scores: Array, weights: Array, clusters: Array) -> "Estimate":
        value = float(np.average(scores, weights=weights))
        return cls(value, np.bincount(clusters, weights * (scores - value)) / weights.sum())

    @property
    def variance(self) -> float:
        count = len(self.influence)
        return float(self.influence @ self.influence * count / max(count - 1, 1)) + self.instability

    def collapsed(self) -> "Estimate":
        """Without an entry for each patient. It can still be pooled, but not compared."""
        return replace(self, influence=np.zeros(1), instability=self.variance)

    def minus(self, other: "Estimate") -> "Estimate":
        learned = self.learned or other.learned
        known = [x.shares for x in (self, other) if x.shares is not None]
        plain = Estimate(self.value - other.value, self.influence - other.influence)
        instability = self.instability + other.instability
        if self.learned and other.learned:  # close calls that go the same way in both cancel
            instability = min(instability, plain.variance)
        return replace(
            plain,
            instability=instability,
            learned=learned,
            shares=np.mean(known, axis=0) if known else None,
        )

    @classmethod
    def weighted_sum(
        cls, parts: Sequence["Estimate"], factors: Sequence[float], start: float = 0.0
    ) -> "Estimate":
        """Of estimates that rest on the same rule, and so on the same close calls."""
        pairs = list(zip(factors, parts))
        return replace(
            parts[-1],
            value=start + sum(factor * x.value for factor, x in pairs),
            influence=np.sum([factor * x.influence for factor, x in pairs], axis=0),
            instability=sum(abs(factor) * x.instability**0.5 for factor, x in pairs) ** 2,
            size=None,
        )

    def log_ratio(self, other: "Estimate") -> "Estimate":
        if not min(self.value, other.value) > 0:
            return Estimate(np.nan, self.influence * np.nan)
        ours, theirs = (
            replace(x, influence=x.influence / x.value, instability=x.instability / x.value**2)
            for x in (self, other)
        )
        return replace(ours.minus(theirs), value=float(np.log(self.value / other.value)))

    @classmethod
    def averaged(cls, repeats: Sequence["Estimate"]) -> "Estimate":
        """The estimate from each patient's mean score over the splits."""
        return replace(
            repeats[0],
            value=float(np.mean([x.value for x in repeats])),
            influence=np.mean([x.influence for x in repeats], axis=0),
            instability=float(np.mean([x.instability for x in repeats])),
        )


Runs = Sequence[Sequence[Estimate]]  # by imputation, then by repeat of the cross-fitting


@dataclass(frozen=True)
class Pooled:
    value: float
    std_error: float
    degrees: float  # of freedom
    size: float | None = None  # as in `Estimate`

    @property
    def sparse(self) -> bool:
        """Whether it is a risk that rests on too few events for the normal interval."""
        known = np.isfinite(self.std_error)
        return bool(self.size and known and is_sparse(self.value, self.std_error, self.size))

    def quantile(self, confidence: float) -> float:
        level = (1 + confidence) / 2
        return float(stdtrit(self.degrees, level) if np.isfinite(self.degrees) else ndtri(level))

    def interval(self, confidence: float) -> tuple[float, float]:
        half = self.quantile(confidence) * self.std_error
        low = self.value - half
        high = self.value + half
        if self.size and self.sparse:
            loss = (ndtri((1 + confidence) / 2) / self.quantile(confidence)) ** 2
            exact = exact_limits(self.value, self.std_error, self.size, confidence, loss)
            low, high = exact if 0 < self.value < 1 else (min(low, exact[0]), max(high, exact[1]))
        return (float(np.clip(low, 0, 1)), float(np.clip(high, 0, 1))) if self.size else (low, high)

    @property
    def p_value(self) -> float:
        if self.std_error < 1e-12:
            return 1.0 if abs(self.value) < 1e-12 else 0.0
        z = -abs(self.value) / self.std_error
        return float(2 * (stdtr(self.degrees, z) if np.isfinite(self.degrees) else ndtr(z)))


def pool(runs: Runs, clusters: int | None = None) -> Pooled:
    """Average over repeats, adding their spread to the variance; then apply Rubin's rules.

    Much of a learned rule's variance is the split's own, which averaging removes.
    """
    first = runs[0][0]
    if first.learned:
        runs = [[Estimate.averaged(repeats)] for repeats in runs]
    values = np.array([[run.value for run in repeats] for repeats in runs])
    variances = np.array([[run.variance for run in repeats] for repeats in runs])
    within = float((variances.mean(axis=1) + values.var(axis=1)).mean())
    count = len(runs)
    between = (1 + 1 / count) * float(values.mean(axis=1).var(ddof=1)) if count > 1 else 0.0
    total = within + between
    degrees = clusters - 1.0 if clusters else np.inf
    if first.shares is not None:
        degrees = max(1 / float(first.shares @ first.shares) - 1, 1)
    if between > 1e-12 * total:  # Barnard and Rubin (1999)
        lost = between / total
        observed = (degrees + 1) / (degrees + 3) * degrees * (1 - lost) if clusters else np.inf
        degrees = 1 / (lost**2 / (count - 1) + 1 / max(observed, 1))
    return Pooled(float(values.mean()), float(np.sqrt(total)), degrees, first.size)


def paired(first: Runs, second: Runs, contrast: Callable[[Estimate, Estimate], Estimate]) -> Runs:
    return [list(map(contrast, ours, theirs)) for ours, theirs in zip(first, second)]


def heterogeneity(groups: Sequence[Runs], clusters: int | None) -> float:
    """The p-value of Wald's test that the estimates of some disjoint groups are all equal."""

    def gap(first: Runs, second: Runs) -> Pooled:  # they share no patient, and so no close call
        return pool(
            paired(
                first,
                second,
                lambda a, b: replace(a.minus(b), instability=a.instability + b.instability),
            ),
            clusters,
        )

    gaps = [gap(group, groups[0]) for group in groups[1:]]
    count = len(gaps)
    own = np.array([x.std_error**2 for x in gaps])
    if not count or not (own > 1e-20).all():
        return np.nan
    apart = [[0.0 if a is b else gap(a, b).std_error ** 2 for a in groups[1:]] for b in groups[1:]]
    values = np.array([x.value for x in gaps])
    covariance = (own + own[:, None] - apart) / 2
    wald = values @ np.linalg.pinv(covariance) @ values
    degrees = min(min(x.degrees for x in gaps), 1e9)
    left = degrees - count + 1  # Hotelling's
    return float(fdtrc(count, left, wald * left / (degrees * count))) if left > 0 else np.nan


def e_value(ratio: float) -> float:
    """The confounding, as a risk ratio, that would explain a ratio away (VanderWeele and Ding)."""
    ratio = max(ratio, 1 / ratio) if ratio > 0 else np.nan
    return float(ratio + np.sqrt(ratio * (ratio - 1)))


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def among_clusters(estimate: Estimate, clusters: Array, weights: Array) -> Estimate:
    """Allow for there being few clusters, if few carry these patients' weight."""
    shares = np.bincount(clusters, weights, len(estimate.influence))
    shares = shares / shares.sum()
    if effective_size(shares) >= _FEW_CLUSTERS:
        return estimate
    # A cluster pulls the estimate toward itself by its share, which hides that much of its
    # error. This makes `Estimate.variance` the jackknife's, as it is already for equal shares.
    scale = (1 - 1 / len(shares)) / np.maximum(1 - shares, 0.1)
    return replace(estimate, influence=estimate.influence * scale, shares=shares)
