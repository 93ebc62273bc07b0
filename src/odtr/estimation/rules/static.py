"""The one treatment with the best doubly robust value, for everyone."""

import numpy as np

from odtr.estimation.rules.base import RuleProblem, RuleSettings
from odtr.estimation.rules.blip_rule import BlipRule


def learn(problem: RuleProblem, settings: RuleSettings) -> BlipRule:
    return BlipRule.constant(np.average(problem.scores, axis=0, weights=problem.weights))
