"""The seam between the backward pass and a method of learning one stage's rule.

A method is a module with `learn(problem, settings) -> Rule`, named in `registry.METHODS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from typing_extensions import TypedDict  # pydantic cannot read Python 3.11's own

from odtr.arrays import Array, Json
from odtr.data.design.encoding import Feature
from odtr.learners.base import LearnerSpec
from odtr.learners.super_learner import SuperFit, SuperLearner
from odtr.spec.expressions import Tree


class Limit(TypedDict):
    """A hard limit, as rule.json holds it: never this treatment where the condition holds."""

    treatment: int
    when: Tree
    text: str


class Rival(TypedDict):
    """One stage of a regime of the user's, which competes with a learned rule."""

    text: str
    gives: Tree


@dataclass(frozen=True)
class RuleSettings:
    """An analysis's `rule`, as it applies to one stage."""

    method: str
    candidates: list[str]  # of an ensemble
    depth: int
    min_leaf: int
    shared: bool  # one rule for all stages
    library: list[LearnerSpec]
    tailoring: list[str]
    sign: int  # -1 to minimize
    cap: float
    default: int
    forbid: list[Limit]
    min_probability: float
    budget: float | None
    min_benefit: float
    extrapolate: bool  # it may advise a treatment that such patients hardly ever got


class Rule(Protocol):
    def preferences(self, x: Array) -> Array:
        """A column per treatment. The highest that is allowed is recommended."""
        ...

    def blips(self, x: Array) -> Array:
        """Each treatment's estimated gain over the first; NaN if the method has none."""
        ...

    def describe(self, features: list[Feature], levels: list[str]) -> list[str]:
        """The rule in lines that a person can follow."""
        ...

    def export(self) -> Json:
        """Plain data for `registry.load_rule`."""
        ...


@dataclass(frozen=True)
class RuleProblem:
    """The training patients who have a choice at one stage. Larger values are better."""

    x: Array  # V_t
    scores: Array  # Γ_t(a), a column per treatment
    q: Array  # Q_t(H_t, a), out of fold
    plug_in: Array  # Q_t(H_t, a), from the model of all these rows
    propensity: Array  # g_t(a | H_t)
    treatment: Array
    allowed: Array  # by patient and treatment
    outcome: Array  # Y, where `follower_weight` is above 0
    follower_weight: Array  # inverse probability of A_t and of following the later rules
    weights: Array
    clusters: Array
    learner: SuperLearner
    # These two take a mask of the rows: Q_t fitted afresh on those rows alone, and what a rule
    # that was learned on them would give everyone, after all constraints.
    refit_plug_in: Callable[[Array], Array]
    decide: Callable[[Rule, Array], Array]
    fits: list[SuperFit] = field(default_factory=list)  # what `regress` fitted, for the report

    @property
    def arms(self) -> int:
        return self.scores.shape[1]

    def regress(self, target: Array) -> Json:
        """Regress an unbounded target on V_t with the blip's learners."""
        self.fits.append(
            self.learner.fit(self.x, target, self.weights, self.clusters, bounded=False)
        )
        return self.fits[-1].model.export()

    def subset(self, rows: Array) -> "RuleProblem":
        arrays: Json = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, fits=[], **arrays)
