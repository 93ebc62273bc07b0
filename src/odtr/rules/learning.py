"""Learn one stage's rule from its scores, within the analysis's constraints."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.encoding import Encoding
from odtr.learners.super_learner import SuperFit, SuperLearner
from odtr.nuisance.risk_set import Sample
from odtr.rules.choice import Choice
from odtr.rules.methods.base import Rule, RuleProblem, RuleSettings
from odtr.rules.methods.blip_rule import BlipRule
from odtr.rules.methods.registry import learn_rule
from odtr.rules.stage_rule import StageRule, StoredPropensity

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
    plain = Choice.of(sample, settings, propensity)
    stage = StageLearning(plain, evidence, refit_plug_in, learner)
    learned = stage.learn(plain)
    supported = plain.supported()
    if not supported.constraints.unsupported:
        return learned
    advised = learned.rule.advise(sample.cohort.variables, plain.deciding).treatment
    if pick(supported.allowed, advised).all():
        return replace(learned, rule=replace(learned.rule, constraints=supported.constraints))
    return stage.learn(supported)


class StageLearning:
    def __init__(
        self,
        choice: Choice,
        evidence: StageEvidence,
        refit_plug_in: Callable[[Array], Array],
        learner: SuperLearner,
    ) -> None:
        self.evidence, self.refit_plug_in, self.learner = evidence, refit_plug_in, learner
        variables = choice.sample.cohort.variables
        self.encoding = Encoding.learn(variables, choice.settings.tailoring, choice.deciding)
        self.x = self.encoding.apply(variables, choice.deciding)

    def learn(self, choice: Choice) -> Learned:
        settings = choice.settings
        problem = self._problem(choice)
        rule: Rule = BlipRule.constant(np.zeros(choice.sample.stage.arms))
        count = len(problem.x)
        enough = count >= _FEWEST and len(np.unique(problem.clusters)) > 2
        if count:
            rule = learn_rule(settings.method if enough else "static", problem, settings)
        stored = choice.stored(self.encoding.features, rule.export())
        return Learned(stored, problem.fits, count > 0 and not enough)

    def _problem(self, choice: Choice) -> RuleProblem:
        sample, sign, evidence, x = choice.sample, choice.settings.sign, self.evidence, self.x
        cohort = sample.cohort
        rows = np.flatnonzero(choice.free)
        free = choice.free[choice.deciding]

        def decide(rule: Rule, training: Array) -> Array:
            counted = ~free
            counted[free] = training
            return choice.treatments(rule.preferences(x), counted)[free]

        def refit(training: Array) -> Array:
            mask = sample.training.copy()
            mask[rows[~training]] = False
            return sign * self.refit_plug_in(mask)[rows]

        return RuleProblem(
            x=x if free.all() else x[free],
            treatment=sample.treatment[rows],
            allowed=choice.allowed[free],
            weights=cohort.weights[rows],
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
