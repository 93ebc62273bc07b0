"""Cross-fitting: each patient's predictions, from the fits on the folds that they are not in.

Every estimator, diagnostic and result table reads the fits through `Evidence`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import islice, product
from typing import Literal

import numpy as np

from odtr.arrays import Array, Json
from odtr.data.design.cohort import Cohort
from odtr.estimators.registry import load_estimator
from odtr.estimators.rule_error import LearnedFrom, learned_stages
from odtr.estimators.variance_floor import implied_variance_of_risk, implied_variances, rests_on_few
from odtr.inference.intervals import (
    Estimate,
    Interval,
    Pooled,
    Runs,
    among_clusters,
    effective_size,
    pool,
)
from odtr.inference.scores import StageFit
from odtr.messages.estimates import few_followers_at_stage
from odtr.messages.message import Message
from odtr.positivity.followers import FEWEST, Following
from odtr.rules.fits import Chain, CurveFits, Decisions, Link
from odtr.rules.stage_rule import Advice
from odtr.storage.codec import Source

Splits = list[list[Chain]]  # by repeat of the cross-fitting, then by fold


@dataclass(frozen=True)
class RegimeFits:
    """Everything that was fitted for one regime."""

    main: Splits  # behind the diagnostics, and any estimator that has no fits of its own
    own: dict[str, Splits]  # by estimator
    curves: list[list[Source[CurveFits]]]  # by repeat and fold
    # If each fold has the member of a family that was chosen without it: the variance that adds.
    choice_variance: float | None = None

    def of(self, estimator: str | None) -> Splits:
        return self.own.get(estimator or "", self.main)


@dataclass(frozen=True)
class Question:
    """What the analysis asks of the fits."""

    goal: Literal["minimize", "maximize"]
    confidence: float
    estimators: list[str]  # the first gives the main results
    reference: str | None
    usual: str | None  # the regime that is usual care
    cap: float
    imputations: int  # 1 if there are none
    budgets: dict[str, float | None]  # an entry for each learned rule
    joint: list[str]  # the rules whose stages are learned together, from regret-corrected targets
    pooled: bool = False  # the main fits are pooled over the stages
    one_step: list[str] = field(default_factory=list)  # the rules learned from one-step targets
    fold_column: str | None = None  # if a column assigns the folds
    frozen: list[str] = field(default_factory=list)  # the rules from files
    families: list[str] = field(default_factory=list)
    in_use: list[str] = field(default_factory=list)  # the settings that no remedy should name

    @property
    def sign(self) -> int:
        """What the outcome is multiplied by, so that larger is better."""
        return 1 if self.goal == "maximize" else -1

    @property
    def comparators(self) -> list[str]:
        """What a regime's benefits and harms are stated against: usual care, and the reference."""
        return [name for name in dict.fromkeys([self.usual, self.reference]) if name]

    @property
    def scored(self) -> str:
        """The estimator that is the plain mean of the main fits' scores."""
        main = self.estimators[0]
        return main if load_estimator(main).target else "sdr"

    def learned_from(self, rule: str) -> LearnedFrom:
        if rule in self.one_step:
            return "one-step"
        return "regret-corrected" if rule in self.joint else "weighted"

    @property
    def rules(self) -> list[str]:
        return list(self.budgets)


@dataclass(frozen=True)
class CrossFit:
    """One regime's held-out predictions, in one imputation and one repeat of the cross-fitting."""

    regime: str
    imputation: int
    repeat: int
    stages: list[StageFit]
    cap: float  # at which products of weights are truncated


class Evidence:
    """The cohort with every regime's fits. Diagnostics use the first imputation and repeat."""

    def __init__(self, question: Question, cohort: Cohort, fits: dict[str, RegimeFits]) -> None:
        self.question, self.cohort, self.fits, self.cap = question, cohort, fits, question.cap
        self.weights, self.clusters = cohort.weights, cohort.clusters
        self.regimes = list(fits)
        self.sign = question.sign
        self.runs: Callable[[str, str], Runs] = cache(
            lambda regime, estimator: load_estimator(estimator).estimate(self, regime)
        )
        self._members: Callable[[int], list[Array]] = cache(
            lambda repeat: [
                np.flatnonzero(cohort.folds(repeat) == k) for k in range(len(cohort.outline.folds))
            ]
        )
        self._close_calls: dict[tuple[str, int, int], float] = {}
        self._first: dict[tuple[str, str | None], list[StageFit]] = {}

    def held_out(self, regime: str, estimator: str | None = None) -> list[StageFit]:
        """In the first imputation and repeat. Without an estimator, they are the main fits."""
        fits = self.fits[regime]
        key = regime, estimator if estimator in fits.own else None
        if key not in self._first:
            self._first[key] = self._held_out(fits.of(estimator)[0], 0, 0)
        return self._first[key]

    def pool(self, runs: Runs) -> Pooled:
        return pool(runs, self.cohort.outline.clusters)

    def mean(self, scores: Array, rows: Array | float = 1.0) -> Estimate:
        return Estimate.mean(scores, self.weights * rows, self.clusters)

    def stitch(self, by_fold: Iterable[Array], repeat: int = 0) -> Array:
        """Take each fold's rows from that fold's array."""
        arrays = iter(by_fold)
        whole = next(arrays).copy()
        for rows, array in zip(self._members(repeat)[1:], arrays):
            whole[rows] = array[rows]
        return whole

    def links(self, regime: str, t: int) -> list[Link]:
        """One stage's fits, by fold."""
        return [chain[t] for chain in self.fits[regime].main[0]]

    def decisions(self, rule: str, t: int) -> list[Decisions]:
        return [link.decisions for link in self.links(rule, t)]

    def advice(self, rule: str, t: int) -> Advice:
        """A learned rule's advice to each patient, from the folds that they are not in."""
        return Advice.stitched([fold.advice[t] for fold in self.decisions(rule, t)], self.stitch)

    def propensity(self, t: int) -> Array:
        return self.stitch(x.propensities.probability[0] for x in self.links(self.regimes[0], t))

    def any_propensity(self, t: int) -> Array | None:
        """None at a step that has neither a treatment nor censoring."""
        return self.propensity(t) if self.links(self.regimes[0], t)[0].g else None

    def stay(self, t: int) -> Array:
        return self.stitch(x.propensities.stay[0] for x in self.links(self.regimes[0], t))

    def _held_out(self, chains: list[Chain], repeat: int, m: int) -> list[StageFit]:
        stages = []
        for t in range(len(self.cohort.stages)):
            fits = [chain[t].out_of_fold_fit(self.cohort, t, m) for chain in chains]
            varying = ["weight", "q", "decision"]
            if fits[0].regime_probability is not None:
                varying += ["chances", "regime_probability"]
            if fits[0].marginal is not None:
                varying.append("marginal")
            arrays: Json = {
                x: self.stitch(_equally_wide([vars(fit)[x] for fit in fits]), repeat)
                for x in varying
            }
            stages.append(replace(fits[0], **arrays))
        return stages

    def following(self, regime: str, estimator: str | None = None) -> Following:
        return Following(self.held_out(regime, estimator), self.weights, self.cap)

    def obstacle(self, regime: str, estimator: str) -> Message | None:
        """Why a cross-check cannot be made, if it cannot. The main estimate always is."""
        if estimator == self.question.estimators[0]:
            return None
        return load_estimator(estimator).obstacle(self, regime)

    def too_few_followers(self, regime: str, estimator: str) -> Message | None:
        """Why an estimator that rests on the followers alone cannot be used, if it cannot."""
        if not (thin := self.following(regime, estimator).thin_stages()):
            return None
        return few_followers_at_stage(FEWEST, self.cohort.stages[thin[0]].title)

    def alike(self, first: str, second: str) -> bool:
        """Whether two regimes give every patient the same treatments, in every split."""
        main = self.question.estimators[0]
        if load_estimator(main).training == "online":
            return self.runs(first, main)[0][0].value == self.runs(second, main)[0][0].value
        pairs = zip(self.cross_fits(first), self.cross_fits(second))
        return all(
            _same_treatments(ours, theirs)
            for one, other in islice(pairs, len(self.fits[first].main))
            for ours, theirs in zip(one.stages, other.stages)
        )

    def within(self, rows: Array) -> "Evidence":
        """The same fits, with only some patients counted."""
        part = Evidence(self.question, self.cohort, self.fits)
        part.weights = self.weights * rows
        part._first = self._first
        return part

    def cross_fits(self, regime: str, estimator: str | None = None) -> Iterator[CrossFit]:
        """By imputation and then repeat. Without an estimator, they are the main fits."""
        splits = self.fits[regime].of(estimator)
        for m, (repeat, chains) in product(range(self.question.imputations), enumerate(splits)):
            is_later = m or repeat
            stages = (
                self._held_out(chains, repeat, m) if is_later else self.held_out(regime, estimator)
            )
            yield CrossFit(regime, m, repeat, stages, self.cap)

    def nested(self, estimates: Sequence[Estimate]) -> Runs:
        repeats = len(estimates) // self.question.imputations
        return [estimates[k : k + repeats] for k in range(0, len(estimates), repeats)]

    def with_full_error(self, estimate: Estimate, fit: CrossFit) -> Estimate:
        """Allow for a rule's having been learned, and for few events or clusters."""
        throughout = Following(fit.stages, self.weights, fit.cap).throughout
        least = self.least_variance(fit, throughout)
        least += self.mean(fit.stages[0].value).variance if least else 0
        unseen = max(least - estimate.variance, 0.0)
        if fit.regime in self.question.rules:
            estimate = self._with_rule_error(estimate, fit)
        if (choice := self.fits[fit.regime].choice_variance) is not None:
            estimate = replace(estimate, instability=choice, learned=True)
        estimate = replace(estimate, instability=estimate.instability + unseen)
        return self.for_small_samples(estimate, throughout, fit.cap)

    def least_variance(self, fit: CrossFit, followers: Array) -> float:
        if pooled := float(self.implied_variances(fit)[-1]):
            return pooled
        is_risk = self.cohort.outline.outcome_kind != "continuous"
        if is_risk and rests_on_few(self.weights * np.minimum(followers, fit.cap)):
            return implied_variance_of_risk(fit.stages, self.weights, fit.cap)
        return 0.0

    def implied_variances(self, fit: CrossFit) -> Array:
        """By step, the least variance that pooled fits may claim."""
        if not self.question.pooled and fit.stages[0].marginal is None:
            return np.zeros(len(fit.stages))
        return implied_variances(fit.stages, self.weights, fit.cap)

    def for_small_samples(
        self, estimate: Estimate, followers: Array, cap: float | None = None
    ) -> Estimate:
        """The estimate with what its interval needs to know of few events or few clusters.
        `followers` are the weights of having followed the regime until the outcome was known."""
        capped = self.weights * np.minimum(followers, cap or self.cap)
        if self.cohort.outline.outcome_kind != "continuous":
            total = max(self.weights.sum(), capped.sum())
            size = min(total**2 / max(capped @ capped, 1e-300), effective_size(self.weights))
            estimate = replace(estimate, size=float(size))
        if not self.cohort.outline.clusters:
            return estimate
        return among_clusters(estimate, self.clusters, capped if capped.any() else self.weights)

    def _with_rule_error(self, estimate: Estimate, fit: CrossFit) -> Estimate:
        # One-step scores have no product of weights, so they are the same for every cap.
        key = fit.regime, fit.repeat, len(fit.stages)
        if key in self._close_calls:
            return Estimate(
                estimate.value, estimate.influence, self._close_calls[key], learned=True
            )
        chains = self.fits[fit.regime].main[fit.repeat]
        stitch = partial(self.stitch, repeat=fit.repeat)
        stages = learned_stages(
            self.cohort,
            fit.stages,
            lambda t: [chain[t].decisions for chain in chains],
            lambda t: (
                stitch(x[t].propensities.probability[0] for x in chains) if chains[0][t].g else None
            ),
            self.cap if fit.regime in self.question.one_step else fit.cap,
            stitch,
            self.question.learned_from(fit.regime),
        )
        influence, instability = estimate.influence, 0.0
        for stage in stages:
            instability += self.mean(stage.flip_scores()).variance
            if (budget := self.question.budgets[fit.regime]) is not None:
                scores = stage.budget_scores(budget, self.weights)
                influence = influence + self.mean(scores).influence
        if fit.regime in self.question.one_step and self.question.budgets[fit.regime] is None:
            self._close_calls[key] = instability
        return Estimate(estimate.value, influence, instability, learned=True)

    def interval(self, runs: Runs) -> Interval:
        pooled = self.pool(runs)
        return Interval(pooled.value, pooled.std_error, *pooled.interval(self.question.confidence))


def _equally_wide(arrays: list[Array]) -> list[Array]:
    """Two shifts of a dose may differ in how many other doses they give. The rest have no
    chance."""
    if len({x.shape for x in arrays}) == 1:
        return arrays
    width = max(x.shape[1] for x in arrays)
    return [np.pad(x, ((0, 0), (0, width - x.shape[1]))) for x in arrays]


def _same_treatments(ours: StageFit, theirs: StageFit) -> bool:
    if ours.chances is None and theirs.chances is None:
        return np.array_equal(ours.decision, theirs.decision)
    return (
        ours.regime_probability is not None
        and np.array_equal(ours.follows, theirs.follows)
        and np.array_equal(ours.value, theirs.value)
    )
