"""A regime as the pooled models meet it: its basis, its ratios and its outcome regressions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from odtr.arrays import Array
from odtr.inference.scores import StageFit
from odtr.nuisance.outcome_regression import training_range
from odtr.nuisance.pooled.basis import Basis
from odtr.nuisance.pooled.history import History
from odtr.nuisance.pooled.memory import Memory
from odtr.nuisance.pooled.models import Expected
from odtr.nuisance.pooled.state import State
from odtr.nuisance.pooled.values import backward
from odtr.nuisance.risk_set import Sample
from odtr.regimes.policy import Policy
from odtr.rules.fits import Decisions, Outcomes, Propensities, Treatment
from odtr.storage.codec import Held


@dataclass(frozen=True)
class PooledRegime:
    history: History
    state: State
    expected: Sequence[Expected]
    propensities: Sequence[Propensities]
    # By treated step. At one that is missing, it gives the treatment with the best Q.
    decisions: Mapping[int, Decisions]
    sign: int = 1  # -1 if the best Q is the lowest
    allowed: Mapping[int, Array] = field(default_factory=dict)  # there, by patient and treatment

    @cached_property
    def basis(self) -> Basis:
        cohort, terms, plans = self.history.cohort, self.state.terms, {}
        trees = {t: list(formulas) for t, formulas in self.state.formulas.items()}
        for t, made in self.decisions.items():
            policy, arms = made.policies[t], cohort.stages[t].arms
            plans[t] = _plan(policy, arms)
            if (usual := _under_usual_care(policy, self.propensities[t])) is not None:
                # The regime then remembers whatever the clinicians do.
                terms = [*self.state.terms, *self.state.confounders]
                plans[t] = np.column_stack([plans[t], usual])
            trees[t] += made.expressions(t)
        memory = Memory.of(cohort.outline, trees)
        return Basis(self.history, terms, self.expected, plans, memory)

    def without_outcomes(self) -> list[StageFit]:
        """Each step's fit, with nothing for Q."""
        cohort, stages = self.history.cohort, []
        for t, g in enumerate(self.propensities):
            d = Held(self.decisions[t]) if t in self.decisions else None
            stages.append(Treatment(Held(g), d).stage_fit(cohort, t, 0, np.empty((cohort.n, 0))))
        return stages

    def regressions(
        self, horizons: Sequence[int] = (), weights: Sequence[Array] = ()
    ) -> tuple[list[Outcomes], dict[int, Array]]:
        """Q by step and, given each step's `weights`, the scores of the risk by each horizon."""
        cohort = self.history.cohort
        outcomes = list[Outcomes]()
        bounds = training_range(Sample(cohort, cohort.variables, self.history.training, 0))
        scores = np.zeros((cohort.n, 1 + len(horizons)))
        for step in backward(self.basis, self.expected, self._chances, horizons):
            t, rows = step.t, step.rows
            q = np.zeros((cohort.n, cohort.stages[t].arms))
            q[rows] = step.q[:, :, 0].T if cohort.stages[t].treatment else step.own[:, :1]
            outcomes.insert(0, Outcomes(t, [], [q * cohort.at_risk(t)[:, None]], [], bounds, []))
            if horizons:  # only the held-out patients' scores are ever used
                used = ~self.history.training[rows]
                residuals = step.after[used] - step.own[used]
                scores[rows[used], : residuals.shape[1]] += weights[t][rows[used], None] * residuals
                if t == 0:
                    scores[rows[used]] += step.value[used]
        return outcomes, {t: scores[:, -1 - k].copy() for k, t in enumerate(horizons)}

    def best(self, t: int, rows: Array, q: Array) -> Array:
        """By their Q, the best treatment that each of these patients may have."""
        return np.where(self.allowed[t][rows], self.sign * q, -np.inf).argmax(axis=1)

    def _chances(self, t: int, rows: Array, q: Array) -> Array:
        if t not in self.decisions:
            return np.eye(q.shape[1])[self.best(t, rows, q)]
        policy = self.decisions[t].policies[t]
        chances = policy.chances(self.history.cohort.treatment(t))
        return np.eye(q.shape[1])[policy.treatment[rows]] if chances is None else chances[rows]


def _plan(policy: Policy, arms: int) -> Array:
    """The chance of each treatment but the first, whichever one is usual."""
    if policy.moves is None:
        return np.eye(arms)[policy.treatment, 1:]
    return policy.moves.reshape(-1, arms, arms)[:, :, 1:].reshape(len(policy.moves), -1)


def _under_usual_care(policy: Policy, g: Propensities) -> Array | None:
    """The chance of each treatment but the first, if that rests on what the clinicians would do."""
    if policy.moves is None:
        return None
    usual = g.probability[0]
    moves = policy.moves.reshape(len(usual), usual.shape[1], -1)
    return np.einsum("iu,iua->ia", usual, moves)[:, 1:] if np.ptp(moves, axis=1).any() else None
