"""Bring the folds together: each patient's predictions from the fits that never saw them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from odtr.arrays import Array, Json, pick
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.estimation.inference import Estimate, Pooled, Runs, pool
from odtr.estimation.scores import (
    StageFit,
    follower_outcomes,
    regime_scores,
)
from odtr.estimation.tmle import targeted_scores
from odtr.pipeline.rule_error import learned_stages
from odtr.pipeline.steps.context import stage_fits


class Evidence:
    """The inputs of the estimate step. Diagnostics use the first imputation and repeat."""

    def __init__(self, settings: Json, inputs: Json) -> None:
        self.settings, self.inputs, self.cap = settings, inputs, settings["cap"]
        self.cohort = Cohort(inputs["cohort"])
        self.weights, self.clusters = self.cohort.weights, self.cohort.clusters
        self.regimes: list[str] = list(inputs["sdr"])
        self.sign = 1 if settings["goal"] == "maximize" else -1
        self.runs: Callable[[str, str], Runs] = cache(self._runs)
        self.held_out: Callable[[str], list[StageFit]] = cache(
            lambda name: self._held_out(self.chains(name), 0)
        )

    def chains(self, regime: str) -> list[list[Json]]:
        return self.inputs["sdr"][regime][0][0]

    def pool(self, runs: Runs) -> Pooled:
        return pool(runs, self.cohort.meta["clusters"])

    def mean(self, scores: Array, rows: Array | float = 1.0) -> Estimate:
        return Estimate.mean(scores, self.weights * rows, self.clusters)

    def stitch(self, by_fold: Iterable[Array], repeat: int = 0) -> Array:
        """Take each fold's rows from that fold's array."""
        folds, arrays = self.cohort.folds(repeat), iter(by_fold)
        whole = next(arrays).copy()
        for fold, array in enumerate(arrays, 1):
            whole[folds == fold] = array[folds == fold]
        return whole

    def tables(self, regime: str, t: int, part: str) -> list[Table]:
        return [chain[t][part] for chain in self.chains(regime)]

    def column(self, regime: str, t: int, part: str, name: str) -> Array:
        return self.stitch(table.columns[name] for table in self.tables(regime, t, part))

    def propensity(self, t: int) -> Array:
        arms = range(self.cohort.stages[t].arms)
        return np.column_stack(
            [self.column(self.regimes[0], t, "g", f"probability/{a}") for a in arms]
        )

    def _held_out(self, chains: list[list[Json]], repeat: int) -> list[StageFit]:
        stages = []
        for t in range(len(self.cohort.stages)):
            fits = [stage_fits(self.cohort, chain[t : t + 1], t=t)[0] for chain in chains]
            parts = {
                k: self.stitch((getattr(f, k) for f in fits), repeat)
                for k in ("weight", "q", "decision")
            }
            stages.append(replace(fits[0], **parts))
        return stages

    def _runs(self, regime: str, estimator: str) -> Runs:
        source = self.inputs[estimator if estimator in ("online", "gcomp") else "sdr"][regime]
        return [
            [self._estimate(regime, estimator, chains, r) for r, chains in enumerate(repeats)]
            for repeats in source
        ]

    def _estimate(
        self, regime: str, estimator: str, chains: list[list[Json]], repeat: int
    ) -> Estimate:
        if estimator == "online":
            return self.mean(*self._online(chains, repeat))
        first = chains is self.chains(regime)
        stages = self.held_out(regime) if first else self._held_out(chains, repeat)
        if estimator == "gcomp":  # it has no influence function, and so no interval
            plug_in = self.mean(pick(stages[0].q, stages[0].decision))
            return replace(plug_in, influence=plug_in.influence * np.nan)
        if estimator == "ipw":
            outcome, weight = follower_outcomes(stages, self.cap)
            weight *= stages[0].follows
            # Followers who all fared alike would give an interval of no width.
            varied = len(np.unique(outcome[weight > 0])) > 1
            estimate = self.mean(outcome, weight) if varied else self.mean(outcome * np.nan)
        elif estimator == "tmle":
            low, high = self.cohort.meta["outcome_range"]
            value, scores = targeted_scores(stages, self.weights, self.cap, low, high)
            estimate = replace(self.mean(scores), value=value)
        else:
            estimate = self.mean(regime_scores(stages, self.cap))
        if regime not in self.settings["rules"]:
            return estimate
        influence, instability = estimate.influence, 0.0
        budget = self.settings["rules"][regime]["budget"]
        for stage in learned_stages(
            self.cohort, stages, chains, self.cap, lambda x: self.stitch(x, repeat)
        ):
            instability += self.mean(stage.flip_scores()).variance
            if budget is not None:
                influence = (
                    influence + self.mean(stage.budget_scores(budget, self.weights)).influence
                )
        return Estimate(estimate.value, influence, instability)

    def online_shares(self, regime: str) -> Array:
        """How much each training set's rule counts in the online estimate."""
        shares = []
        for r, chains in enumerate(self.inputs["online"][regime][0]):
            totals = np.bincount(self.cohort.folds(r), self.weights * self._online(chains, r)[1])
            shares.append(totals[-len(chains) :] / totals.sum())
        return np.concatenate(shares)

    def _online(self, chains: list[list[Json]], repeat: int) -> tuple[Array, Array]:
        """Luedtke and van der Laan (2016): score each fold by fits on the folds before it, and
        weight it by the inverse of the scores' standard deviation in those earlier folds."""
        folds, (low, high) = self.cohort.folds(repeat), self.cohort.meta["outcome_range"]
        scores, precision = np.zeros((2, self.cohort.n))
        for fold, chain in enumerate(chains, len(self.cohort.meta["folds"]) - len(chains)):
            values = regime_scores(stage_fits(self.cohort, chain), self.cap)
            spread = float(values[folds < fold].std())
            spread = spread if spread > 1e-6 * (high - low) else high - low or 1.0
            scores[folds == fold], precision[folds == fold] = values[folds == fold], 1 / spread
        return scores, precision
