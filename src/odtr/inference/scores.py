"""The doubly robust score, which serves both learning and evaluation (docs/method.md).

With g the propensity, c the probability of staying observed and Q the outcome regression,

    Γ_t(a) = Q_t(H_t, a) + 1(A_t = a) C_t / (g_t c_t) (Z_{t+1} − Q_t(H_t, A_t)),    Z_t = Γ_t(d_t)

and Z = Y after the last stage. It is computed unrolled, as a sum of each later stage's residual
times a product of weights, so that each product can be truncated.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odtr.arrays import Array, pick

NO_CAP = 1e100  # `weight_cap: none`. It only keeps a product of weights from overflowing


@dataclass(frozen=True)
class StageFit:
    """One stage's data and predictions, with a row for every patient.

    Rows outside the risk set have weight 0. Those who face no decision are in arm 0. A regime
    enters the score through `value` and `follows` alone.
    """

    treatment: Array  # A_t
    weight: Array  # C_t / (g_t(A_t | H_t) c_t)
    q: Array  # Q_t(H_t, a), a column per treatment
    final: Array  # Y where this stage settles it, otherwise NaN
    decision: Array  # d_t or, if that is left to chance, its likeliest value
    # These two are for a regime that rests on chance, or on the treatment that is usual.
    chances: Array | None = None  # of its giving each treatment, given A_t and H_t
    regime_probability: Array | None = None  # of its giving A_t, given H_t alone
    # Under the Markov assumption, w_t(S_t): it stands for the product of all the earlier weights.
    marginal: Array | None = None

    @cached_property
    def follows(self) -> Array:
        """The regime's probability of giving the treatment that was received: 1(A_t = d_t) for
        a regime that leaves nothing to chance. Times `weight`, it is the density ratio r_t."""
        if self.regime_probability is None:
            return self.treatment == self.decision
        return self.regime_probability

    @cached_property
    def value(self) -> Array:
        return self.under_regime(self.q)

    def under_regime(self, values: Array) -> Array:
        """From a column per treatment to their mean under the regime."""
        if self.chances is None:
            return pick(values, self.decision)
        return (self.chances * values).sum(axis=1)


def default_cap(n: int) -> float:
    """Gruber and others (2022). A cap under 1 would shrink every weight, so it is at least 1."""
    return max(float(np.sqrt(n) * np.log(n) / 5), 1.0)


def weight_products(stages: Sequence[StageFit], start: Array | float = 1.0) -> Iterator[Array]:
    """The uncapped product of weights from the first stage to each, given its actual treatment."""
    product = stages[0].weight * start
    yield product
    for stage in stages[1:]:
        product = np.minimum(product * stage.weight * stage.follows, NO_CAP)
        yield product


def regime_products(stages: Sequence[StageFit]) -> Iterator[Array]:
    """The uncapped weight of having followed the regime through each stage, or the marginal weight
    that stands for it."""
    if stages[0].marginal is not None:
        return (stage.marginal * stage.weight * stage.follows for stage in stages)
    return weight_products(stages, stages[0].follows)


def plug_in_after(final: Array, later: Sequence[StageFit]) -> Array:
    """Q_{t+1} under the regime, or Y where stage t settles it."""
    return np.where(np.isnan(final), later[0].value if later else 0.0, final)


def correction(stages: Sequence[StageFit], cap: float, start: Array | float = 1.0) -> Array:
    """The weighted residuals of `stages`, which run to the end of follow-up. Marginal weights are
    not conditional on the first of them, so with those it is that stage's residual alone."""
    stages = stages if stages[0].marginal is None else one_step(stages)
    total = np.zeros(len(stages[0].treatment))
    product = stages[0].weight * start
    rows = np.arange(len(total))
    for s, stage in enumerate(stages):
        if s:
            product = np.minimum(product * stage.weight[rows] * stage.follows[rows], NO_CAP)
        rows, product = rows[product != 0], product[product != 0]  # few follow a regime for long
        if not len(rows):
            break
        final = stage.final[rows]
        later = stages[s + 1].value[rows] if s + 1 < len(stages) else 0.0
        residual = np.where(np.isnan(final), later, final) - stage.q[rows, stage.treatment[rows]]
        total[rows] += np.minimum(product, cap) * residual
    return total


def one_step(stages: Sequence[StageFit]) -> list[StageFit]:
    """For scores that take the next stage's Q as right, and so weight nothing after the first."""
    ahead = [replace(x, weight=np.zeros(len(x.weight)), marginal=None) for x in stages[1:2]]
    return [replace(stages[0], marginal=None), *ahead]


def as_observed(stage: StageFit, propensity: Array) -> StageFit:
    """With the weight of staying observed alone. A later stage then adds its modelled regret to
    the score, where it would multiply the score by an inverse probability."""
    return replace(stage, regime_probability=pick(propensity, stage.treatment))


def treatment_scores(stages: Sequence[StageFit], cap: float) -> Array:
    """Γ_t(a) for the first of `stages`."""
    scores = stages[0].q.copy()
    scores[np.arange(len(scores)), stages[0].treatment] += correction(stages, cap)
    return scores


def usual_care_scores(stages: Sequence[StageFit], propensity: Array, cap: float) -> Array:
    """Z_t if the first of `stages` is left to usual care, and the regime is followed after it."""
    first = stages[0]
    return pick(first.q, first.treatment) + correction(
        stages, cap, pick(propensity, first.treatment)
    )


def regime_scores(stages: Sequence[StageFit], cap: float) -> Array:
    """Z_t: each patient's value from the first of `stages` on, under the regime."""
    return stages[0].value + correction(stages, cap, stages[0].follows)


def value_scores(stages: Sequence[StageFit], cap: float) -> Array:
    """The scores whose mean is the regime's value: Z_1 or, with marginal weights,

    V_1 + Σ_t w_t r_t C_t / c_t (V_{t+1} − Q_t(S_t, A_t))
    """
    if stages[0].marginal is None:
        return regime_scores(stages, cap)
    total = stages[0].value.copy()
    for s, (stage, weight) in enumerate(zip(stages, regime_products(stages))):
        after = plug_in_after(stage.final, stages[s + 1 : s + 2])
        residual = after - pick(stage.q, stage.treatment)
        total += np.minimum(weight, cap) * residual
    return total


def score_after(final: Array, later: Sequence[StageFit], cap: float) -> Array:
    """Z_{t+1}, or Y where stage t settles it."""
    return np.where(np.isnan(final), regime_scores(later, cap) if later else 0.0, final)


def follower_outcomes(
    stages: Sequence[StageFit], cap: float, start: Array | float = 1.0
) -> tuple[Array, Array]:
    """Y, and the capped weight of those seen to the end who follow every later decision."""
    outcome, weight = np.zeros((2, len(stages[0].treatment)))
    for stage, product in zip(stages, weight_products(stages, start)):
        settled = ~np.isnan(stage.final)
        outcome[settled], weight[settled] = stage.final[settled], np.minimum(product, cap)[settled]
    return outcome, weight
