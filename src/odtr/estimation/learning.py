"""Learn one stage's rule from its scores, within the analysis's constraints."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.encoding import Encoding
from odtr.estimation.budget import budget_threshold
from odtr.estimation.rules.base import Rule, RuleProblem, RuleSettings
from odtr.estimation.rules.blip_rule import BlipRule
from odtr.estimation.rules.registry import learn_rule
from odtr.estimation.sample import Sample
from odtr.estimation.stage_rule import Constraints, StageRule, StoredPropensity, choose
from odtr.learners.super_learner import SuperFit, SuperLearner

_FEWEST = 20  # patients with a choice, below which only a static rule is tried


@dataclass(frozen=True)
class StageEvidence:
    """The arrays of `RuleProblem` that come from the fits, for every patient."""

    scores: Array
    q: Array
    plug_in: Array
    propensity: Array
    outcome: Array
    follower_weight: Array

    @classmethod
    def mean(cls, draws: Iterable["StageEvidence"]) -> "StageEvidence":
        """The average over the imputations, holding only one of them at a time."""
        totals: dict[str, Array] = {}
        count = 0
        for draw in draws:
            count += 1
            totals = {k: totals[k] + v if totals else v for k, v in vars(draw).items()}
        return cls(**{name: total / count for name, total in totals.items()})


@dataclass(frozen=True)
class Learned:
    rule: StageRule
    fits: list[SuperFit]
    binding: bool  # the budget, and not the minimum benefit, set the threshold
    too_few: bool  # patients had a choice, but too few to try the method


def learn_stage(
    sample: Sample,
    evidence: StageEvidence,
    refit_plug_in: Callable[[Array], Array],
    propensity: StoredPropensity | None,
    learner: SuperLearner,
    settings: RuleSettings,
) -> Learned:
    cohort, arms, sign = sample.cohort, sample.stage.arms, settings.sign
    deciding = sample.decides & sample.training
    counts = np.bincount(sample.treatment[deciding], minlength=arms)
    constraints = Constraints(
        (counts > 0).tolist(),
        settings.default,
        settings.forbid,
        settings.min_probability,
        propensity,
    )
    encoding = Encoding.learn(cohort.variables, settings.tailoring, deciding)
    x, weights = encoding.apply(cohort.variables, deciding), cohort.weights[deciding]
    allowed = constraints.allowed(cohort.variables, deciding)
    choice = allowed.sum(axis=1) > 1
    rows = np.flatnonzero(deciding)[choice]

    def threshold(rule: Rule, among: Array) -> float:
        if settings.budget is None or not among.any():
            return settings.min_benefit
        gains = choose(rule.preferences(x[among]), allowed[among], constraints.default, 0.0)[2]
        limit = min(budget_threshold(gains, weights[among], settings.budget), 1e300)
        # A hair above, so that rounding cannot lift patients who tie at the limit over it.
        return max(limit * (1 + 1e-9), settings.min_benefit)

    def decide(rule: Rule, training: Array) -> Array:
        among = ~choice
        among[choice] = training
        limit = threshold(rule, among)
        return choose(rule.preferences(x[choice]), allowed[choice], constraints.default, limit)[0]

    def refit(training: Array) -> Array:
        mask = sample.training.copy()
        mask[rows[~training]] = False
        return sign * refit_plug_in(mask)[rows]

    problem = RuleProblem(
        x=x if choice.all() else x[choice],
        treatment=sample.treatment[rows],
        allowed=allowed[choice],
        weights=weights[choice],
        clusters=cohort.clusters[rows],
        learner=learner,
        refit_plug_in=refit,
        decide=decide,
        scores=evidence.scores[rows] * sign,
        q=evidence.q[rows] * sign,
        plug_in=evidence.plug_in[rows] * sign,
        outcome=evidence.outcome[rows] * sign,
        propensity=evidence.propensity[rows],
        follower_weight=evidence.follower_weight[rows],
        fits=[],
    )
    rule: Rule = BlipRule.constant(np.zeros(arms))
    enough = len(rows) >= _FEWEST and len(np.unique(problem.clusters)) > 2
    if len(rows):
        rule = learn_rule(settings.method if enough else "static", problem, settings)
    limit = threshold(rule, np.ones(len(x), bool))
    stage_rule = StageRule(encoding.features, rule.export(), constraints, limit, sign)
    return Learned(
        stage_rule, problem.fits, limit > settings.min_benefit, len(rows) > 0 and not enough
    )
