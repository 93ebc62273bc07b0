"""The true values of a replicate's regimes, found by having new patients follow them."""

from collections.abc import Callable
from functools import cache

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.cohort import Cohort, Variables
from odtr.pipeline.checking import Checked
from odtr.regimes.policy import branches
from odtr.rules.fits import Chain
from odtr.spec.expressions import Tree
from odtr.spec.labels import USUAL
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

        def decide(t: int, variables: Variables) -> Array:
            given = drawn_treatment(trees[t], variables, t)
            return given if cohort.stages[t].decision.is_dose else given.astype(int)

        return _policy(cohort, decide)

    def shortfall(self, cohort: Cohort, chain: Chain, seed: int) -> float:
        """How far the value of one training set's rule is from the best."""
        policies = rule_policy(chain, cohort), optimal
        ours, best = (simulate(self.design, _POPULATION, seed, x).expected for x in policies)
        return float(np.mean(ours - best))


def drawn_treatment(regime: Tree, variables: Variables, stage: int) -> Array:
    """What a regime gives at a stage, with its chances settled by lot."""
    draw = np.random.default_rng([stage, 1]).uniform(size=variables.n)
    given = variables[USUAL]
    for chance, gives in branches(regime, ["column", USUAL], variables):
        given = np.where(draw >= 0, variables.evaluate(gives), given)
        draw = draw - chance
    return given


def rule_policy(chain: Chain, cohort: Cohort) -> Policy:
    """What one training set's rule gives new patients."""

    def decide(t: int, variables: Variables) -> Array:
        rule = chain[t].decisions.rules[t]
        everyone = np.ones(variables.n, bool)
        advice = rule.advise(variables, everyone)
        usual = variables[USUAL].astype(int)
        kept = pick(rule.clinicians_choices(advice.defers, variables, everyone), usual)
        return np.where(kept, usual, advice.treatment)

    return _policy(cohort, decide)


def variables_of(columns: dict[str, Array]) -> Variables:
    """A simulated treatment is its own index, so every column can be read as a number."""
    values = {f"x/{name}": column.astype(float) for name, column in columns.items()}
    return Variables(len(next(iter(values.values()))), values, dict.fromkeys(columns))


def _policy(cohort: Cohort, decide: Callable[[int, Variables], Array]) -> Policy:
    return lambda stage, columns, best: decide(cohort.treated[stage], variables_of(columns))
