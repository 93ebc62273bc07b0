"""A-learning (Murphy, 2003) with a blip that is linear in V_t.

Least squares of the outcome's residual on (1(A = a) - g(a)) × (1, V_t). It is consistent if the
blip is right and either g or Q is, and it never divides by this stage's propensity.
"""

import numpy as np

from odtr.learners.design import cross_products
from odtr.learners.models import Linear
from odtr.rules.methods.base import RuleProblem, RuleSettings
from odtr.rules.methods.blip_rule import BlipRule
from odtr.rules.methods.residuals import augmented_residual


def learn(problem: RuleProblem, settings: RuleSettings) -> BlipRule:
    centre = problem.x.mean(axis=0)
    scale = problem.x.std(axis=0)
    scale[np.ptp(problem.x, axis=0) == 0] = np.inf
    basis = np.column_stack([np.ones(len(problem.x)), (problem.x - centre) / scale])
    residuals = np.eye(problem.arms)[problem.treatment] - problem.propensity
    design = np.hstack([residuals[:, [arm]] * basis for arm in range(1, problem.arms)])
    sums = (problem.weights * augmented_residual(problem)) @ design
    solution = np.linalg.lstsq(cross_products(design, problem.weights), sums, rcond=1e-10)[0]
    models = []
    for coefficients in solution.reshape(problem.arms - 1, -1):
        slopes = coefficients[1:] / scale
        models.append(Linear(float(coefficients[0] - slopes @ centre), slopes.tolist()).export())
    return BlipRule(models)
