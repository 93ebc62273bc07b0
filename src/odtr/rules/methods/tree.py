"""A shallow tree that maximises the doubly robust value."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, Json, pick
from odtr.data.design.encoding import Feature
from odtr.rules.methods.base import RuleProblem, RuleSettings
from odtr.rules.methods.tree_search import best_tree
from odtr.rules.wording.sentences import sentences, tree_cases


@dataclass(frozen=True)
class TreeRule:
    """A node has `feature`, `threshold`, `left` and `right`; a leaf has `treatment` and `blips`."""

    arms: int
    root: Json

    def preferences(self, x: Array) -> Array:
        preferences = np.zeros((len(x), self.arms))
        for leaf, rows in _leaves(self.root, x, np.arange(len(x))):
            preferences[rows, leaf["treatment"]] = 1
        return preferences

    def blips(self, x: Array) -> Array:
        blips = np.zeros((len(x), self.arms))
        for leaf, rows in _leaves(self.root, x, np.arange(len(x))):
            blips[rows] = leaf["blips"]
        return blips

    def describe(self, features: list[Feature], levels: list[str]) -> list[str]:
        return sentences(tree_cases(self.root, features), levels)

    def export(self) -> Json:
        return {"kind": "tree", "arms": self.arms, "root": self.root}


def learn(problem: RuleProblem, settings: RuleSettings) -> TreeRule:
    arrays = problem.x, problem.scores, problem.allowed, problem.weights
    return grown(*arrays, settings.depth, settings.min_leaf, settings.default)


def grown(
    x: Array, scores: Array, allowed: Array, weights: Array, depth: int, min_leaf: int, default: int
) -> TreeRule:
    # Where a leaf's treatment is not allowed, the patient gets the default or, failing that, the
    # first one that is.
    instead = np.where(allowed[:, default], default, allowed.argmax(axis=1))
    scores = np.where(allowed, scores, pick(scores, instead)[:, None])
    root = best_tree(x, scores * weights[:, None], depth, min_leaf)
    for leaf, rows in _leaves(root, x, np.arange(len(scores))):
        means = np.average(scores[rows], axis=0, weights=weights[rows]) if len(rows) else None
        leaf["blips"] = [0.0] * scores.shape[1] if means is None else (means - means[0]).tolist()
    return TreeRule(scores.shape[1], root)


def _leaves(node: Json, x: Array, rows: Array) -> list[tuple[Json, Array]]:
    if "treatment" in node:
        return [(node, rows)]
    left = x[rows, node["feature"]] <= node["threshold"]
    return _leaves(node["left"], x, rows[left]) + _leaves(node["right"], x, rows[~left])
