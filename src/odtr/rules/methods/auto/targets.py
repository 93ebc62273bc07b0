"""Three accounts of what a patient's outcome would be if the later rules were followed.

Each is the doubly robust score with its own idea of the later stages, and from the least noisy to
the most robust they are:

- one step: the next stage's fitted value. It is wrong if that model misses a delayed effect.
- corrected: the outcome plus each later decision's regret (Robins, 2004; Murphy, 2003). It is
  wrong if the later blips are.
- weighted: the paper's, which multiplies a weight for every later stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, pick
from odtr.inference.scores import StageFit, correction

NAMES = ["one-step", "regret-corrected", "weighted"]
ONE_STEP, CORRECTED, WEIGHTED = range(3)
_LARGEST = 25  # a decision's own inverse probability


def residuals(
    stages: Sequence[StageFit], stays: Sequence[Array], regrets: Sequence[Array], cap: float
) -> Array:
    """By target, its excess over Q_t(H_t, A_t) at the first of `stages`. `stays` are the weights
    of staying observed, and `regrets` what the rule's treatment would have added to the outcome."""
    first = replace(stages[0], weight=stays[0])
    nobody = np.zeros(len(stays[0]), np.int8)
    corrected = [
        StageFit(
            nobody, stay, pick(stage.q, stage.treatment)[:, None] + np.outer(regret, [0, 1]),
            stage.final, nobody + 1, regime_probability=nobody + 1.0,
        )
        for stage, stay, regret in zip(stages[1:], stays[1:], regrets[1:])
    ]  # fmt: skip
    one_step = [replace(stage, weight=nobody) for stage in stages[1:2]]
    return np.array([correction([first, *x], cap) for x in (one_step, corrected, stages[1:])])


@dataclass(frozen=True)
class StageTargets:
    """One stage's training patients who have a choice. Larger values are better."""

    treatment: Array
    propensity: Array  # these two have a column per treatment
    q: Array
    residuals: Array  # by target
    weights: Array
    pooled: bool = False  # the stages are taken to be alike, and so to share one variance

    @property
    def contrast(self) -> Array:
        """1(A = a) - g(a)."""
        return np.eye(self.q.shape[1])[self.treatment] - self.propensity

    @property
    def centred(self) -> Array:
        """Each target, less its mean given the history."""
        return self.residuals + (self.contrast * self.q).sum(axis=1)

    @property
    def overlap(self) -> float:
        """How far the treatments were a matter of chance: 1 for a fair lottery among them all, and
        0 if the history decides them."""
        arms = self.q.shape[1]
        if arms < 2 or not len(self.weights):
            return 0.0
        variance = np.average((self.contrast**2).sum(axis=1), weights=self.weights)
        return float(variance / (1 - 1 / arms))

    def with_blips(self, blips: Array) -> "StageTargets":
        """The same residuals, with these blips in place of the outcome model's."""
        return replace(self, q=blips, residuals=self.centred - (self.contrast * blips).sum(axis=1))

    def scores(self) -> Array:
        """By target, the doubly robust score of each treatment."""
        weight = np.minimum(1 / pick(self.propensity, self.treatment), _LARGEST)
        given = np.eye(self.q.shape[1])[self.treatment]
        return self.q + (self.residuals * weight)[:, :, None] * given
