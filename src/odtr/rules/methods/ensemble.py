"""The methods compete on cross-validated doubly robust value, within the training rows."""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array, Json, pick
from odtr.data.design.encoding import Feature
from odtr.data.design.folds import assign_folds
from odtr.inference.intervals import Estimate
from odtr.rules.methods.base import Rule, RuleProblem, RuleSettings
from odtr.rules.methods.registry import learn_rule

# A value is a noisy judge. A candidate earlier in the list, which runs from the steadiest to the
# most variable, keeps its place unless a later one is better by this many standard errors.
_MARGIN = 1.645


@dataclass(frozen=True)
class Winner:
    rule: Rule
    contest: Json

    def preferences(self, x: Array) -> Array:
        return self.rule.preferences(x)

    def blips(self, x: Array) -> Array:
        return self.rule.blips(x)

    def describe(self, features: list[Feature], levels: list[str]) -> list[str]:
        return self.rule.describe(features, levels)

    def export(self) -> Json:
        return self.rule.export() | {"contest": self.contest}


def learn(problem: RuleProblem, settings: RuleSettings) -> Winner:
    names = settings.candidates
    count = min(problem.learner.inner_folds, len(np.unique(problem.clusters)))
    folds = assign_folds(problem.clusters, count, problem.learner.seed)
    values = np.zeros((len(names), len(folds)))
    for fold in range(count):
        rows = folds != fold
        part = problem.subset(rows)
        if "q" in names:  # the shared Q has seen the fold that is about to judge it
            part = replace(part, plug_in=problem.refit_plug_in(rows)[rows])
        for value, name in zip(values, names):
            decisions = problem.decide(learn_rule(name, part, settings), rows)
            value[~rows] = pick(problem.scores, decisions)[~rows]
    clusters = np.unique(problem.clusters, return_inverse=True)[1]
    estimates = [Estimate.mean(value, problem.weights, clusters) for value in values]
    best = max(estimates, key=lambda estimate: estimate.value)
    gaps = [best.minus(estimate) for estimate in estimates]
    winner = next(n for n, gap in zip(names, gaps) if gap.value <= _MARGIN * np.sqrt(gap.variance))
    behind = {name: gap.value for name, gap in zip(names, gaps)}
    return Winner(learn_rule(winner, problem, settings), {"winner": winner, "behind_best": behind})
