"""What the fits on one training set hand on, and how a chain of them is read.

Each `Sequence` has an entry for each imputation, or a single one if there are none.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.inference.scores import StageFit, as_observed, plug_in_after
from odtr.learners.base import LearnerSpec
from odtr.learners.super_learner import FitSummary
from odtr.regimes.policy import Policy
from odtr.rules.stage_rule import Advice, StageRule, StoredPropensity
from odtr.spec.expressions import Tree
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Imputations:
    draws: Sequence[dict[str, Array]]  # the completed columns


@dataclass(frozen=True)
class Propensities:
    stage: int
    fits: list[FitSummary]
    weight: Sequence[Array]  # C_t / (g_t(A_t | H_t) c_t)
    probability: Sequence[Array]  # g_t, a column per treatment
    stay: Sequence[Array]  # c_t; empty if nobody is censored
    stored: StoredPropensity | None  # of the first imputation, if rule.json can hold it
    ratio: Sequence[Array] = ()  # under a shift of the dose, whose weights then include it


@dataclass(frozen=True)
class Outcomes:
    stage: int
    fits: list[FitSummary]
    out_of_fold: Sequence[Array]  # Q_t, a column per treatment
    fitted: Sequence[Array]  # from the model of all training rows; empty for SDR's regressions
    bounds: tuple[float, float]  # the outcome's range in the training rows
    winners: list[LearnerSpec]  # in the first imputation: a library that makes the same fit


@dataclass(frozen=True)
class Decisions:
    """What a fixed regime gives at every stage, or a learned rule at its own. Keyed by stage."""

    policies: Mapping[int, Policy]
    rules: dict[int, StageRule] = field(default_factory=dict)
    advice: Mapping[int, Advice] = field(default_factory=dict)
    fits: list[tuple[int, FitSummary]] = field(default_factory=list)  # each with its stage
    binding: list[int] = field(default_factory=list)  # where the budget set the threshold
    regrets: Mapping[int, Array] = field(default_factory=dict)  # of a draft, for earlier stages
    blips: Mapping[int, Array] = field(default_factory=dict)  # of rules learned together
    # What the decisions read, where there are no `rules` to say so. For a fixed regime it is the
    # assignment itself.
    reads: dict[int, list[Tree]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        rules: dict[int, StageRule],
        fits: list[tuple[int, FitSummary]],
        min_benefit: float,
    ) -> "Decisions":
        advice = {
            t: rule.advise(cohort.variables, cohort.decides(t)).spread(cohort.decides(t))
            for t, rule in rules.items()
        }
        binding = [t for t, rule in rules.items() if rule.threshold > min_benefit]
        policies = {}
        everyone = np.ones(cohort.n, bool)
        for t, x in advice.items():
            policies[t] = Policy(x.treatment)
            if rules[t].clear is not None:
                kept = rules[t].clinicians_choices(x.defers, cohort.variables, everyone)
                policies[t] = Policy.deferring(x.treatment, kept)
        return cls(policies, rules, advice, fits, binding)

    def expressions(self, t: int) -> list[Tree]:
        return self.rules[t].expressions if t in self.rules else self.reads[t]

    @property
    def treatments(self) -> dict[int, Array]:
        return {t: policy.treatment for t, policy in self.policies.items()}


@dataclass(frozen=True)
class CurveFits:
    # By horizon and then by stage: Q_t for the risk by that horizon, in the held-out rows alone.
    q: Sequence[Mapping[int, Sequence[Array]]]
    scores: Mapping[int, Array] = field(default_factory=dict)  # from pooled fits, in place of Q


@dataclass(frozen=True)
class MarginalWeights:
    weights: Array  # w_t(S_t)


@dataclass(frozen=True)
class Treatment:
    """How one stage's treatment came about, and what the regime would have given."""

    g: Source[Propensities] | None  # None if there is neither a treatment nor censoring
    d: Source[Decisions] | None

    def stage_fit(self, cohort: Cohort, t: int, m: int, q: Array) -> StageFit:
        weight = self.g.get().weight[m] if self.g else cohort.observed(t).astype(float)
        policy = self.d.get().policies[t] if self.d else Policy(np.zeros(cohort.n, np.int8))
        received = cohort.treatment(t)
        probability = None
        if self.g and policy.moves is not None:
            probability = policy.probability_of(received, self.g.get().probability[m])
        chances = policy.chances(received)
        return StageFit(
            received, weight, q, cohort.final(t), policy.treatment, chances, probability
        )

    @property
    def propensities(self) -> Propensities:
        assert self.g, "this stage has neither a treatment nor censoring"
        return self.g.get()

    @property
    def decisions(self) -> Decisions:
        assert self.d, "this stage has no treatment"
        return self.d.get()


@dataclass(frozen=True)
class Link(Treatment):
    q: Source[Outcomes]
    w: Source[MarginalWeights] | None = None  # for the Markov estimator

    def out_of_fold_fit(self, cohort: Cohort, t: int, m: int) -> StageFit:
        fit = self.stage_fit(cohort, t, m, self.q.get().out_of_fold[m])
        return replace(fit, marginal=self.w.get().weights) if self.w else fit


Chain = list[Link]  # a link for each stage, from some stage to the last


def stage_fits(cohort: Cohort, chain: Chain, m: int) -> list[StageFit]:
    start = len(cohort.stages) - len(chain)
    return [link.out_of_fold_fit(cohort, t, m) for t, link in enumerate(chain, start)]


def without_treatment_weights(stages: list[StageFit], chain: Chain, m: int) -> list[StageFit]:
    """Each of a chain's stages as it enters a regret-corrected score."""
    return [
        as_observed(stage, link.propensities.probability[m]) if link.g else stage
        for stage, link in zip(stages, chain)
    ]


def plug_in_target(cohort: Cohort, t: int, later: Chain, m: int, clip: bool = True) -> Array:
    """Algorithm 2's target at stage t, from the next stage's model of all training rows."""
    following = []
    for link in later[:1]:
        outcomes = link.q.get()
        q = np.clip(outcomes.fitted[m], *outcomes.bounds) if clip else outcomes.fitted[m]
        following.append(link.stage_fit(cohort, t + 1, m, q))
    return plug_in_after(cohort.final(t), following)
