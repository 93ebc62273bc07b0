"""The one treatment with the best doubly robust value, for everyone."""

import numpy as np

from odtr.arrays import Json
from odtr.estimation.rules.base import RuleProblem
from odtr.estimation.rules.blip_rule import BlipRule


def learn(problem: RuleProblem, settings: Json) -> BlipRule:
    return BlipRule.constant(np.average(problem.scores, axis=0, weights=problem.weights))
