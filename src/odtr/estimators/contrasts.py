"""The difference and the ratio between two regimes' values."""

from dataclasses import dataclass

import numpy as np

from odtr.inference.intervals import Estimate, Pooled, Runs, paired, pool
from odtr.inference.sparse_risks import combined_limits


@dataclass(frozen=True)
class Comparison:
    """On the log scale, if it is a ratio."""

    pooled: Pooled
    sides: tuple[Pooled, Pooled]
    ratio: bool
    same: bool  # the regimes give everyone the same treatments

    @classmethod
    def of(
        cls, ours: Runs, theirs: Runs, clusters: int | None, *, ratio: bool = False, same: bool
    ) -> "Comparison":
        pooled = pool(
            paired(ours, theirs, Estimate.log_ratio if ratio else Estimate.minus), clusters
        )
        if same and np.isfinite(pooled.value):
            pooled = Pooled(0.0, 0.0, pooled.degrees)
        return cls(pooled, (pool(ours, clusters), pool(theirs, clusters)), ratio, same)

    @property
    def _sparse(self) -> bool:
        known = np.isfinite(self.pooled.value) and not self.same
        return bool(known and any(side.sparse for side in self.sides))

    def interval(self, confidence: float) -> tuple[float, float]:
        low, high = self._limits(confidence)
        if self.sides[0].size is None or self.ratio:
            return low, high
        return max(low, -1.0), min(high, 1.0)  # a difference of risks

    def _limits(self, confidence: float) -> tuple[float, float]:
        if not self._sparse:
            return self.pooled.interval(confidence)
        errors, sides = [], []
        for side in self.sides:
            low, high = side.interval(confidence)
            numbers = np.array([side.value, min(low, side.value), max(high, side.value)])
            with np.errstate(divide="ignore"):
                sides.append(tuple(np.log(numbers) if self.ratio else numbers))
            errors.append(side.std_error / (side.value if self.ratio else 1))
        shared = errors[0] ** 2 + errors[1] ** 2 - self.pooled.std_error**2
        correlation = shared / (2 * errors[0] * errors[1]) if min(errors) > 1e-12 else 0.0
        return combined_limits(sides[0], sides[1], float(np.clip(correlation, -1, 1)))

    @property
    def p_value(self) -> float:
        """It is below 1 - confidence exactly when the interval leaves out no difference."""
        if not self._sparse:
            return self.pooled.p_value
        low, high = -14.0, 0.0  # powers of ten
        for _ in range(30):
            middle = (low + high) / 2
            lower, upper = self._limits(1 - 10**middle)
            low, high = (middle, high) if lower <= 0 <= upper else (low, middle)
        return float(10**high)
