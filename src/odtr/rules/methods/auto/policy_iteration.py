"""`auto` on pooled fits, by policy iteration.

Over years of follow-up the outcome's noise swamps one month's blip. So the target is the one-step
one, whose noise is a single stage's, and which the pooled models and their state make trustworthy.
The first Q is that of always giving what Q itself favours; the second is that of the rule learned
from the first.

A treatment usually multiplies a hazard, so that its blip is the patient's risk times a simple
function, and is noisier where that risk is high. Only the blip's sign decides, so the last fit is
of the blip relative to that risk. The first, on the outcome's own scale, gives the effects.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, pick
from odtr.inference.scores import plug_in_after
from odtr.rules.fits import Decisions
from odtr.rules.methods.auto.backward_pass import BackwardPass
from odtr.rules.methods.auto.blips import Blips
from odtr.rules.methods.auto.joint import Fitted, JointLearner
from odtr.rules.methods.auto.learn import JointProblem
from odtr.rules.methods.auto.targets import NAMES, ONE_STEP, StageTargets
from odtr.rules.methods.base import Rival

_WIDEST = 5.0  # the most by which one patient's risk counts as above or below the mean


@dataclass(frozen=True)
class OneStepPass(BackwardPass):
    """All three of its targets are the one-step one."""

    def targets(
        self, rows: dict[int, Array], decisions: Mapping[int, Array], regrets: Mapping[int, Array]
    ) -> list[StageTargets]:
        """The later decisions are those of its chain. Residuals run to the next decision."""
        fits = self._calibrated(0)
        found = []
        stages = [x.fit for x in fits]
        for t, mask in rows.items():
            stay = np.ones(self.cohort.n)
            total = np.zeros(self.cohort.n)
            for k in range(t, len(stages)):
                if k > t and self.cohort.stages[k].treatment:
                    break
                stage = stages[k]
                stay = stay * stage.weight * pick(fits[k].propensity, stage.treatment)
                after = plug_in_after(stage.final, stages[k + 1 : k + 2])
                total += np.minimum(stay, self.cap) * (after - pick(stage.q, stage.treatment))
            found.append(
                StageTargets(
                    stages[t].treatment[mask],
                    fits[t].propensity[mask],
                    self.sign * stages[t].q[mask],
                    np.tile(self.sign * total[mask], (len(NAMES), 1)),
                    self.cohort.weights[mask],
                    pooled=True,
                )
            )
        return found


@dataclass(frozen=True)
class PooledProblem(JointProblem):
    first: Fitted
    risks: list[Array] | None  # by decision, relative to their mean; None for the outcome's scale

    @classmethod
    def of(
        cls,
        learner: JointLearner,
        under: Callable[[Decisions | None], OneStepPass],
        rivals: dict[str, list[Rival]],
        hazards: Mapping[int, Array],
    ) -> "PooledProblem":
        """`under` gives the pass with the Q of some rules, or of the best treatments by Q.
        `hazards` are the patients' at each decision, if the blips are to be relative to them."""
        rows = {choice.sample.t: choice.free for choice in learner.choices}
        greedy = under(None)
        first = learner.fit(greedy.targets(rows, {}, {}))
        rules = dict(zip(rows, learner.rules(first.blips)))
        backward = under(Decisions.of(greedy.cohort, rules, [], 0))
        risks = (
            [_risk(hazards[t][rows[t]], backward, t, rows[t]) for t in rows] if hazards else None
        )
        return cls(learner, backward, {}, rivals, first, risks)

    def first_pass(self) -> tuple[Fitted, list[StageTargets]]:
        rows = {choice.sample.t: choice.free for choice in self.learner.choices}
        targets = self.backward.targets(rows, {}, {})
        if self.risks is None:
            return self.first, targets
        guesses = list(map(_relative, self.first.targets, self.risks))
        return replace(self.first, targets=guesses), list(map(_relative, targets, self.risks))

    def carried_error(self, fitted: Fitted) -> float:
        return 0.0

    def target_name(self, blips: Blips) -> str:
        return NAMES[ONE_STEP]

    def effects(self, fitted: Fitted) -> Blips:
        return fitted.blips if self.risks is None else self.first.blips


def _risk(hazard: Array, backward: BackwardPass, t: int, rows: Array) -> Array:
    """Of an event now that would not have come later anyway."""
    risk = hazard * (1 - backward.chain[t].q.get().out_of_fold[0][rows].mean(axis=1))
    return np.clip(risk / risk.mean(), 1 / _WIDEST, _WIDEST) if risk.any() else np.ones(len(risk))


def _relative(stage: StageTargets, risk: Array) -> StageTargets:
    return replace(
        stage,
        q=stage.q / risk[:, None],
        residuals=stage.residuals / risk,
        weights=stage.weights * risk,
    )
