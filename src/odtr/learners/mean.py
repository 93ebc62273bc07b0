"""The weighted mean."""

import numpy as np

from odtr.arrays import Json
from odtr.learners.base import Candidate, Problem
from odtr.learners.models import Linear

OPTIONS: Json = {}


def cross_fit(problem: Problem) -> Candidate:
    weight = np.bincount(problem.folds, problem.weights)
    total = np.bincount(problem.folds, problem.weights * problem.y)
    means = (total.sum() - total) / (weight.sum() - weight)
    overall = Linear(float(total.sum() / weight.sum()))
    return Candidate([Linear(float(mean)) for mean in means], lambda: overall)
