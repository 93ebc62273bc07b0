"""The paper's learner: regress the doubly robust pseudo-outcome D_t on V_t."""

from odtr.arrays import Json
from odtr.estimation.rules.base import RuleProblem
from odtr.estimation.rules.blip_rule import BlipRule


def learn(problem: RuleProblem, settings: Json) -> BlipRule:
    pseudo_outcomes = problem.scores[:, 1:] - problem.scores[:, :1]
    return BlipRule([problem.regress(target) for target in pseudo_outcomes.T])
