"""A stage's risk set as a regression sees it: the history H_t and treatment A_t as a matrix, and
which of its patients are in the training set."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort, Stage, Variables
from odtr.data.design.encoding import Encoding
from odtr.learners.super_learner import SuperFit, SuperLearner
from odtr.nuisance.window import dropped_by_window


@dataclass(frozen=True)
class Sample:
    cohort: Cohort
    variables: Variables  # the cohort's, or an imputed copy
    training: Array
    t: int
    shifted: Array | None = None  # for a dose, those that Q is asked for; the first was given
    besides: tuple[str, ...] = ()  # variables that join the history
    recalled: tuple[str, ...] = ()  # those that stay in it, though `history` would drop them
    is_of_decision: bool = False  # then what those without one were given is left out
    is_stored: bool = False  # its model goes into rule.json, and may read only the data's variables

    @property
    def stage(self) -> Stage:
        return self.cohort.stages[self.t]

    @cached_property
    def at_risk(self) -> Array:
        return self.cohort.at_risk(self.t)

    @cached_property
    def decides(self) -> Array:
        return self.cohort.decides(self.t)

    @cached_property
    def treatment(self) -> Array:
        return self.cohort.treatment(self.t)

    @cached_property
    def encoding(self) -> Encoding:
        names = [*self._recalled_so_far(), *self.stage.history, *self.besides]
        if self.is_of_decision:
            names = [x for x in names if x != self.stage.decision.given_otherwise]
        names += self._each_reward
        return Encoding.learn(self.seen, names, self.training & self.at_risk)

    @cached_property
    def _each_reward(self) -> dict[str, Array]:
        """The history has the sums so far. A clinician acts on one stage's reward, and a learner
        could not easily find a threshold of the difference between two sums."""
        stages = [x for x in self.cohort.stages if x.number and x.carryover.earlier_rewards]
        sums = [x.variable(str(x.carryover.earlier_rewards)) for x in stages]
        return {
            f"the rise in {later}": self.variables[later] - self.variables[earlier]
            for earlier, later in pairwise(sums)
            if {earlier, later} <= set(self.stage.history) and not self.is_stored
        }

    @cached_property
    def seen(self) -> Variables:
        """The variables that `encoding` reads."""
        made = self.variables.overlaid({f"x/{name}": x for name, x in self._each_reward.items()})
        return replace(made, levels={**made.levels, **dict.fromkeys(self._each_reward)})

    def _recalled_so_far(self) -> list[str]:
        if not self.recalled:
            return []
        dropped = set(dropped_by_window(self.cohort.outline, self.t))
        return [name for name in self.recalled if name in dropped]

    @property
    def treatment_width(self) -> int:
        """An indicator for each treatment after the first, and one for facing no decision."""
        return (
            self.stage.arms
            - 1
            + self.stage.decision.is_dose
            + (self.stage.decision.eligible is not None)
        )

    @cached_property
    def doses(self) -> Array:
        if self.shifted is not None:
            return self.shifted
        given = self.variables[self.stage.variable(self.stage.treatment or "")]
        return np.where(self.decides, given, 0)[:, None]

    @property
    def options(self) -> int:
        """The treatments that Q is asked for."""
        return self.doses.shape[1] if self.stage.decision.is_dose else self.stage.arms

    def history(self, rows: Array, with_treatment: bool = False) -> Array:
        """H_t as a matrix, perhaps followed by A_t."""
        x = self.encoding.apply(self.seen, rows, self.treatment_width * with_treatment)
        if with_treatment:
            self.set_treatment(x, rows, self.treatment[rows])
        return x

    def set_treatment(self, x: Array, rows: Array, treatment: Array | int) -> None:
        """Overwrite this stage's treatment columns, and no others."""
        first = len(self.encoding.features)
        decides = self.decides[rows]
        if self.stage.decision.is_dose:
            x[:, first] = self.doses[np.flatnonzero(rows), treatment]
        for arm in range(1, self.stage.arms):
            x[:, first + arm - 1] = decides & (treatment == arm)
        if self.stage.decision.eligible is not None:
            x[:, -1] = ~decides

    def fit(
        self, learner: SuperLearner, x: Array, target: Array, rows: Array, modifiers: int = 0
    ) -> SuperFit:
        weights, clusters = self.cohort.weights[rows], self.cohort.units[rows]
        return learner.fit(x, target[rows].astype(float), weights, clusters, modifiers)

    def predict(
        self, fit: SuperFit, x: Array, fitted: Array, others: Array, with_treatment: bool
    ) -> Array:
        """Predictions that never saw their own row: out of fold for `fitted`, whose matrix is x."""
        predictions = np.zeros(self.cohort.n)
        predictions[fitted] = fit.out_of_fold(x)
        if others.any():
            predictions[others] = fit.model.predict(self.history(others, with_treatment))
        return predictions
