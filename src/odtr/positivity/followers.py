"""The effective sample size of a regime's followers, stage by stage.

A patient follows a regime for as long as they get its treatments and stay observed. Their weight
is the product of the inverse probabilities of that, and Kish's effective size is (Σ w)² / Σ w².
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odtr.arrays import Array
from odtr.inference.intervals import effective_size
from odtr.inference.scores import StageFit, regime_products

FEWEST = 20  # effective followers, below which a stage cannot be estimated from them alone
_CAPPED_AWAY = 0.05  # of the followers' total weight, past which weighting is biased


@dataclass(frozen=True)
class Following:
    stages: Sequence[StageFit]
    weights: Array  # the survey's
    cap: float

    @cached_property
    def products(self) -> list[Array]:
        """The uncapped weight of having followed the regime through each stage."""
        return list(regime_products(self.stages))

    @cached_property
    def throughout(self) -> Array:
        """The uncapped weight of having followed it until the outcome was known."""
        weight = np.zeros(len(self.weights))
        for stage, product in zip(self.stages, self.products):
            weight = np.where(np.isnan(stage.final), weight, product)
        return weight

    def reach(self, t: int) -> Array:
        """The uncapped weight of having followed it up to a stage, or its mean given the state."""
        if (marginal := self.stages[t].marginal) is not None:
            return marginal
        return self.products[t - 1] if t else np.ones(len(self.weights))

    def followed(self, t: int) -> Array:
        """A mask of those who did follow it up to a stage."""
        return self._followed[t]

    @cached_property
    def _followed(self) -> list[Array]:
        masks = [np.ones(len(self.weights), bool)]
        for stage in self.stages[:-1]:
            masks.append(masks[-1] & (stage.weight * stage.follows > 0))
        return masks

    def never_faces(self, t: int, at_risk: Array, decides: Array) -> bool:
        """Whether the regime spares everyone this decision, as by having started a treatment."""
        reached = self.reach(t) > 0
        return bool((reached & at_risk).sum() >= FEWEST and not (reached & decides).any())

    def thin_stages(self) -> list[int]:
        """Those at which anyone was observed, but too few followers were."""
        return [
            t
            for t, (stage, product) in enumerate(zip(self.stages, self.products))
            if (stage.weight * self.weights).any()
            and effective_size(np.minimum(product, self.cap) * self.weights) < FEWEST
        ]

    def cap_biases_weighting(self) -> bool:
        whole = self.weights @ self.throughout
        return bool(
            self.weights @ np.minimum(self.throughout, self.cap) < (1 - _CAPPED_AWAY) * whole
        )
