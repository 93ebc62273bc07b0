"""From one training set's fits and the later stages' rules: each decision's targets, and the
doubly robust score of a whole regime."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.cohort import Cohort
from odtr.inference.scores import NO_CAP, default_cap, follower_outcomes, regime_scores
from odtr.rules.fits import Chain
from odtr.rules.methods.auto.calibration import Calibrated, calibrated
from odtr.rules.methods.auto.targets import StageTargets, residuals


@dataclass(frozen=True)
class RegimeScores:
    """For every patient. Larger is better."""

    scores: Array
    weights: Array  # of having followed the regime until the outcome was known


@dataclass(frozen=True)
class BackwardPass:
    cohort: Cohort
    chain: Chain
    training: Array
    draws: range  # the imputations, which are averaged
    cap: float
    sign: int

    @cached_property
    def _calibrated(self) -> Callable[[int], list[Calibrated]]:
        """By imputation. Only the last is kept, so that memory does not grow with their number."""
        return lru_cache(1)(lambda m: calibrated(self.cohort, self.chain, m, self.training))

    def targets(
        self, rows: dict[int, Array], decisions: Mapping[int, Array], regrets: Mapping[int, Array]
    ) -> list[StageTargets]:
        """For some rows of some stages. A regret is NaN where the outcome model must give it."""
        cohort = self.cohort
        start = len(self.cohort.stages) - len(self.chain)
        # The weighted target is the check on the others' bias, which a tight cap would turn round.
        cap = max(self.cap, default_cap(cohort.n))
        totals = {t: [np.zeros(1)] * 3 for t in rows}
        for m in self.draws:
            fits = self._calibrated(m)
            stays = []
            later = []
            stages = [x.fit for x in fits]
            for t, stage in enumerate(list(stages), start):
                stage = stages[t - start] = replace(
                    stage, decision=decisions.get(t, stage.decision)
                )
                stays.append(stage.weight * pick(fits[t - start].propensity, stage.treatment))
                known = regrets.get(t, np.full(cohort.n, np.nan))
                modelled = stage.value - pick(stage.q, stage.treatment)
                later.append(np.where(np.isnan(known), modelled, known))
            for t, mask in rows.items():
                k = t - start
                found = (
                    fits[k].propensity[mask],
                    self.sign * stages[k].q[mask],
                    self.sign * residuals(stages[k:], stays[k:], later[k:], cap)[:, mask],
                )
                totals[t] = [total + x / len(self.draws) for total, x in zip(totals[t], found)]
        return [
            StageTargets(cohort.treatment(t)[rows[t]], g, q, rest, cohort.weights[rows[t]])
            for t, (g, q, rest) in totals.items()
        ]

    def regime_scores(self, decisions: Mapping[int, Array]) -> RegimeScores:
        """Of giving these treatments throughout. The outcome models are those of other rules, so
        the score leans on its weights, and each stage's are scaled to average 1."""
        cohort = self.cohort
        start = len(self.cohort.stages) - len(self.chain)
        scores, weights = np.zeros((2, cohort.n))
        cap = max(self.cap, default_cap(cohort.n))
        for m in self.draws:
            stages = []
            reach = cohort.weights * self.training
            for t, stage in enumerate((x.fit for x in self._calibrated(m)), start):
                stage = replace(stage, decision=decisions.get(t, stage.decision))
                before = reach @ cohort.at_risk(t)
                reach = reach * stage.weight * stage.follows
                excess = np.clip(reach.sum() / before, 0.5, 2) if before > 0 else 1.0
                stages.append(replace(stage, weight=stage.weight / excess))
                reach = np.minimum(reach / excess, NO_CAP)
            scores += self.sign * regime_scores(stages, cap) / len(self.draws)
            weights += follower_outcomes(stages, cap, stages[0].follows)[1] / len(self.draws)
        return RegimeScores(scores, weights)
