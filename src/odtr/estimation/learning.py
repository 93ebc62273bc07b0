"""Learn one stage's rule from its scores, within the analysis's constraints."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.encoding import Encoding
from odtr.estimation.budget import Threshold, lots
from odtr.estimation.positivity import groups
from odtr.estimation.rules.base import Limit, Rule, RuleProblem, RuleSettings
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
    """Where the rule would advise what such patients hardly ever got, it is learned again without
    that choice: their scores are the outcome model's guess, and would distort it for the rest."""
    stage = StageLearning(sample, evidence, refit_plug_in, learner, settings)
    plain, supported = stage.constraints(propensity)
    learned = stage.learn(plain)
    if supported == plain:
        return learned
    variables, rows = sample.cohort.variables, stage.deciding
    advised = learned.rule.advise(variables, rows).treatment
    if pick(supported.allowed(variables, rows), advised).all():
        return replace(learned, rule=replace(learned.rule, constraints=supported))
    return stage.learn(supported)


class StageLearning:
    def __init__(
        self,
        sample: Sample,
        evidence: StageEvidence,
        refit_plug_in: Callable[[Array], Array],
        learner: SuperLearner,
        settings: RuleSettings,
    ) -> None:
        self.sample, self.evidence, self.settings = sample, evidence, settings
        self.refit_plug_in, self.learner = refit_plug_in, learner
        self.deciding, variables = sample.decides & sample.training, sample.cohort.variables
        self.encoding = Encoding.learn(variables, settings.tailoring, self.deciding)
        self.x = self.encoding.apply(variables, self.deciding)

    def constraints(self, propensity: StoredPropensity | None) -> tuple[Constraints, Constraints]:
        """The analysis's own, and those with the limits that the training rows call for."""
        settings, received = self.settings, self.sample.treatment[self.deciding]
        counts = np.bincount(received, minlength=self.sample.stage.arms)
        plain = Constraints(
            (counts > 0).tolist(),
            settings.default,
            settings.forbid,
            settings.min_probability,
            propensity,
        )
        if settings.extrapolate or np.count_nonzero(counts) < 2:
            return plain, plain
        allowed, limits = plain.allowed(self.sample.cohort.variables, self.deciding), list[Limit]()
        units = self.sample.cohort.units[self.deciding]
        for arm in np.flatnonzero(counts).tolist():
            for group in groups(self.encoding.features, self.x, received == arm, units):
                where = f"where {group.text}" if group.conditions else "for anyone"
                if allowed[group.members, arm].any():
                    text = f"{where}: {group.count} got it"
                    limits.append({"treatment": arm, "when": group.tree, "text": text})
        return plain, replace(plain, unsupported=limits)

    def learn(self, constraints: Constraints) -> Learned:
        settings, cohort, problem = self.settings, self.sample.cohort, self._problem(constraints)
        rule: Rule = BlipRule.constant(np.zeros(self.sample.stage.arms))
        count = len(problem.x)
        enough = count >= _FEWEST and len(np.unique(problem.clusters)) > 2
        if count:
            rule = learn_rule(settings.method if enough else "static", problem, settings)
        least = settings.min_benefit
        stored = StageRule(self.encoding.features, rule.export(), constraints, least, settings.sign)
        if settings.budget is not None and len(self.x):
            rows, t = self.deciding, self.sample.t
            stored = stored.rationed(
                cohort.variables, rows, cohort.weights[rows], settings.budget, least, t
            )
        return Learned(stored, problem.fits, stored.threshold > least, count > 0 and not enough)

    def _problem(self, constraints: Constraints) -> RuleProblem:
        sample, settings, evidence, x = self.sample, self.settings, self.evidence, self.x
        cohort, sign, default = sample.cohort, settings.sign, constraints.default
        allowed = constraints.allowed(cohort.variables, self.deciding)
        choice, weights = allowed.sum(axis=1) > 1, cohort.weights[self.deciding]
        rows = np.flatnonzero(self.deciding)[choice]

        def decide(rule: Rule, training: Array) -> Array:
            preferences, limit = rule.preferences(x), Threshold(settings.min_benefit)
            lot = lots(cohort.variables.tickets[self.deciding], sample.t)
            if settings.budget is not None:
                among = ~choice
                among[choice] = training
                gains = choose(preferences, allowed, default, 0.0)[2][among]
                limit = Threshold.of(gains, weights[among], lot[among], settings.budget, limit.gain)
            return choose(preferences, allowed, default, limit.gain, lot**limit.tied)[0][choice]

        def refit(training: Array) -> Array:
            mask = sample.training.copy()
            mask[rows[~training]] = False
            return sign * self.refit_plug_in(mask)[rows]

        return RuleProblem(
            x=x if choice.all() else x[choice],
            treatment=sample.treatment[rows],
            allowed=allowed[choice],
            weights=weights[choice],
            clusters=cohort.units[rows],
            learner=self.learner,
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
