"""The one doubly robust score that serves both learning and evaluation (docs/method.md)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, pick


@dataclass(frozen=True)
class StageFit:
    """One stage's data and predictions, with a row for every patient.

    Rows outside the risk set have weight 0. Those who face no decision are in arm 0.
    """

    treatment: Array  # A_t
    weight: Array  # C_t / (g_t(A_t | H_t) c_t)
    q: Array  # Q_t(H_t, a), a column per treatment
    final: Array  # Y where this stage settles it, otherwise NaN
    decision: Array  # d_t

    @property
    def follows(self) -> Array:
        return self.treatment == self.decision


def default_cap(n: int) -> float:
    """Gruber and others (2022). A cap under 1 would shrink every weight, so it is at least 1."""
    return max(float(np.sqrt(n) * np.log(n) / 5), 1.0)


def weight_products(stages: Sequence[StageFit]) -> Iterator[Array]:
    """The uncapped product of weights from the first stage to each, given its actual treatment."""
    product = stages[0].weight
    yield product
    for stage in stages[1:]:
        product = np.minimum(product * stage.weight * stage.follows, 1e100)
        yield product


def plug_in_after(final: Array, later: Sequence[StageFit]) -> Array:
    """Q_{t+1}(H_{t+1}, d_{t+1}), or Y where stage t settles it."""
    return np.where(np.isnan(final), pick(later[0].q, later[0].decision) if later else 0.0, final)


def treatment_scores(stages: Sequence[StageFit], cap: float) -> Array:
    """Γ_t(a) for the first of `stages`, which run to the end of follow-up."""
    correction = np.zeros(len(stages[0].treatment))
    for s, (stage, product) in enumerate(zip(stages, weight_products(stages))):
        residual = plug_in_after(stage.final, stages[s + 1 :]) - pick(stage.q, stage.treatment)
        correction += np.minimum(product, cap) * residual
    scores = stages[0].q.copy()
    scores[np.arange(len(scores)), stages[0].treatment] += correction
    return scores


def regime_scores(stages: Sequence[StageFit], cap: float) -> Array:
    """Z_t: each patient's value from the first of `stages` on, under the decisions."""
    return pick(treatment_scores(stages, cap), stages[0].decision)


def score_after(final: Array, later: Sequence[StageFit], cap: float) -> Array:
    """Z_{t+1}, or Y where stage t settles it."""
    return np.where(np.isnan(final), regime_scores(later, cap) if later else 0.0, final)


def follower_outcomes(stages: Sequence[StageFit], cap: float) -> tuple[Array, Array]:
    """Y, and the capped weight of those seen to the end who follow every later decision."""
    outcome, weight = np.zeros((2, len(stages[0].treatment)))
    for stage, product in zip(stages, weight_products(stages)):
        settled = ~np.isnan(stage.final)
        outcome[settled], weight[settled] = stage.final[settled], np.minimum(product, cap)[settled]
    return outcome, weight
