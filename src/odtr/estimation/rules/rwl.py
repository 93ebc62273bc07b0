"""Residual-weighted learning (Zhou and others, 2017), on those who follow the later rules."""

from odtr.estimation.rules.base import RuleProblem, RuleSettings
from odtr.estimation.rules.classifier import PairwiseRule, classify
from odtr.estimation.rules.residuals import expected_outcome


def learn(problem: RuleProblem, settings: RuleSettings) -> PairwiseRule:
    residual = problem.outcome - expected_outcome(problem)
    return classify(problem, residual * problem.follower_weight)
