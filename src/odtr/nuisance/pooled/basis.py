"""The functions of the state on which a regime's value and its marginal weights are regressed.

The two share it, so that the weights balance whatever the value can express. It has the state, the
pooled models' own predictions, the regime's decision, and bends and products of the few variables
that matter most to those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from odtr.arrays import Array, thinned
from odtr.nuisance.pooled.history import TREATMENT, History, Term
from odtr.nuisance.pooled.memory import Memory
from odtr.nuisance.pooled.models import Expected

_LEADING, _PAIRED = 10, 4  # variables that get a bend and interactions; and that are multiplied
_TAME = 4.0  # standard deviations, past which a covariate is cut in bends and products
_KEPT_CELLS = 20_000_000  # over all stages; past this each stage's is made again when needed
_SAMPLE, _SAMPLED_STAGES = 1_000, 6


@dataclass(frozen=True)
class StageBasis:
    """Its matrices have a column for each patient at risk."""

    rows: Array  # their indices
    state: Array  # the variables themselves
    functions: Array
    modifiers: Array  # those that may change the treatment's effect
    predicted: Array  # by pooled model and treatment


class Basis:
    def __init__(
        self,
        history: History,
        terms: Sequence[Term],
        expected: Sequence[Expected],
        plans: Mapping[int, Array],
        memory: Memory,
    ) -> None:
        """`plans` describe the regime's decision at each treated step, with a row per patient."""
        self.history, self._expected, self._plans, self._memory = history, expected, plans, memory
        kept = [x for x in memory.terms if x.stem in history.stems]
        self._terms = list(dict.fromkeys([*terms, *kept]))
        own = [x.stem == TREATMENT for x in self._terms for _ in range(history.width(x))]
        self._is_treatment = np.array([False] * history.baseline.shape[1] + own)
        self._kept: dict[int, StageBasis] = {}
        self._leading = self._ranked()[:_LEADING]

    def _state(self, s: int, rows: Array) -> Array:
        """The variables themselves, for the patients at these indices."""
        variables = self.history.cohort.variables
        trees = self._memory.summaries.get(s, [])
        remembered = [np.nan_to_num(variables.evaluate(tree)[rows]) for tree in trees]
        return np.column_stack([self.history.state(self._terms, s, rows), *remembered])

    def of(self, s: int) -> "StageBasis":
        if s in self._kept:
            return self._kept[s]
        rows = np.flatnonzero(self.history.at_risk(s))
        state = np.ascontiguousarray(self._state(s, rows).T)
        plan = self._plan(s, rows).T
        leading = np.clip(state[self._leading], -_TAME, _TAME)
        last = self.history.columns([Term(TREATMENT, "lag", 1)], s, rows).T
        of_treatment = np.ones(len(state), bool)  # what the regime remembers comes last
        of_treatment[: len(self._is_treatment)] = self._is_treatment
        past = state[of_treatment]
        predicted = [x[rows].T for x in self._predictions(s)]
        pairs = [
            leading[[j]] * leading[k] for j, k in combinations(range(len(leading))[:_PAIRED], 2)
        ]
        products = [leading * x for x in (*last, *plan)] + [past * x for x in plan]
        counts = past[past.max(axis=1, initial=0) > 1]
        products += [leading[:_PAIRED] * x for x in counts]
        squares = [leading**2, counts**2]
        made = StageBasis(
            rows,
            state,
            functions=np.concatenate([state, plan, *predicted, *squares, *pairs, *products]),
            modifiers=np.concatenate([leading, past, plan]),
            predicted=np.array(predicted).reshape(
                len(predicted), self.history.alignment.stages[s].arms, len(rows)
            ),
        )
        if made.functions.size * self.history.count < _KEPT_CELLS:
            self._kept[s] = made
        return made

    def _predictions(self, s: int) -> list[Array]:
        own = [vars(self._expected[t]) for t in self.history.steps[s]]
        by_model = [[x[name] for x in own if x[name] is not None] for name in own[0]]
        return [sum(found[1:], found[0]) for found in by_model if found]

    def _predicted(self, s: int, rows: Array) -> Array:
        return np.column_stack([np.empty((len(rows), 0)), *(x[rows] for x in self._predictions(s))])

    def _plan(self, s: int, rows: Array) -> Array:
        plan = self._plans.get(self.history.steps[s][0], np.empty((self.history.cohort.n, 0)))
        return (
            plan[rows][:, np.ptp(plan[self.history.at_risk(s)], axis=0) > 0]
            if len(rows)
            else plan[rows]
        )

    def _ranked(self) -> list[int]:
        """The state's covariates, by their strongest correlation with a prediction, an effect or
        the regime's decision."""
        history = self.history
        strength = np.zeros(len(self._is_treatment))
        for s in np.unique(np.linspace(0, history.count - 1, _SAMPLED_STAGES).astype(int)).tolist():
            rows = np.flatnonzero(thinned(history.at_risk(s) & history.training, _SAMPLE))
            effects = [x[rows, 1:] - x[rows, :1] for x in self._predictions(s)]
            signals = np.column_stack([self._predicted(s, rows), self._plan(s, rows), *effects])
            if len(rows) > 1 and signals.shape[1]:
                state = _unit(history.state(self._terms, s, rows))
                strength += np.abs(state.T @ _unit(signals)).max(axis=1)
        return [
            k for k in np.argsort(-strength, kind="stable").tolist() if not self._is_treatment[k]
        ]


def _unit(x: Array) -> Array:
    x = x - x.mean(axis=0)
    return x / np.maximum(np.sqrt((x**2).sum(axis=0)), 1e-9)


class Standardised:
    """Functions, a row for each, on a scale that the training patients set."""

    def __init__(self, training: Array, weights: Array) -> None:
        self.low = training.min(axis=1)
        self.high = training.max(axis=1)
        self.centre = training @ weights / weights.sum()
        centred = training - self.centre[:, None]
        varies = self.high - self.low > 1e-9 * (np.abs(self.high) + np.abs(self.low))
        spread = np.sqrt(np.einsum("ji,ji,i->j", centred, centred, weights) / weights.sum())
        self.scale = np.where(varies, 1 / np.maximum(spread, 1e-300), 0)
        centred *= self.scale[:, None]
        self.training = centred

    def combined(self, slopes: Array, functions: Array, part: slice = slice(None)) -> Array:
        """For any patients, by patient and column of `slopes`. Each function is kept within its
        range in training, so that nothing is extrapolated far. `part` says which they are."""
        slopes = slopes[part] * self.scale[part, None]
        inside = np.clip(functions, self.low[part, None], self.high[part, None])
        return inside.T @ slopes - self.centre[part] @ slopes
