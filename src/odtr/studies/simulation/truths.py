"""The true values of a replicate's regimes, found by having new patients follow them."""

from collections.abc import Callable
from functools import cache

import numpy as np

from odtr.arrays import Array
from odtr.data.cohort import Cohort, Variables
from odtr.data.scope import assigned
from odtr.estimation.fits import Chain
from odtr.pipeline.checking import Checked
from odtr.studies.simulation.trial import Design, Policy, optimal, simulate, true_risks, true_value

_POPULATION = 10_000  # new patients on whom each fold's rule meets the optimal one


class Truths:
    """What is the same in every replicate of a batch is worked out once."""

    def __init__(self, design: Design, example: Checked) -> None:
        self.design, self._example = design, example
        self.value: Callable[[str | None], float] = cache(self._value)
        self.risks: Callable[[str], Array] = cache(lambda x: true_risks(design, self._fixed(x)))

    def _value(self, regime: str | None) -> float:
        """Of a fixed regime, or of the best one."""
        return true_value(self.design, self._fixed(regime) if regime else optimal)

    def _fixed(self, regime: str) -> Policy:
        trees, cohort = self._example.binding.regimes[regime], self._example.cohort
        return _policy(cohort, lambda t, v: assigned(trees[t], v, cohort.stages[t].levels))

    def shortfall(self, cohort: Cohort, chain: Chain, seed: int) -> float:
        """How far the value of one training set's rule is from the best."""

        def decide(t: int, variables: Variables) -> Array:
            rule = chain[t].decisions.rules[t]
            return rule.advise(variables, np.ones(variables.n, bool)).treatment

        policies = _policy(cohort, decide), optimal
        ours, best = (simulate(self.design, _POPULATION, seed, x).expected for x in policies)
        return float(np.mean(ours - best))


def _policy(cohort: Cohort, decide: Callable[[int, Variables], Array]) -> Policy:
    def policy(stage: int, columns: dict[str, Array], best: Array) -> Array:
        # A simulated treatment is its own index, so every column can be read as a number.
        values = {f"x/{name}": column.astype(float) for name, column in columns.items()}
        return decide(cohort.treated[stage], Variables(len(best), values, dict.fromkeys(columns)))

    return policy
