"""A shallow tree that maximises the doubly robust value."""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, Json, pick
from odtr.data.design.encoding import Feature
from odtr.rules.methods.base import RuleProblem, RuleSettings
from odtr.rules.methods.tree_search import best_tree
from odtr.rules.wording.sentences import sentences, tree_cases

_SLIGHT = 1e-6  # a preference that only breaks ties
_TURNS = 3


@dataclass(frozen=True)
class TreeRule:
    """A node has `feature`, `threshold`, `left` and `right`; a leaf has `treatment` and `blips`."""

    arms: int
    root: Json
    # The order in which treatments are tried where a leaf's own is ruled out. Without one it is
    # the default, and then the others as they are listed.
    fallback: list[int] | None = None

    def preferences(self, x: Array) -> Array:
        preferences = np.zeros((len(x), self.arms))
        for place, arm in enumerate(self.fallback or []):
            preferences[:, arm] = -place * _SLIGHT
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
        stored = {"kind": "tree", "arms": self.arms, "root": self.root}
        return stored | ({"fallback": self.fallback} if self.fallback else {})


def learn(problem: RuleProblem, settings: RuleSettings) -> TreeRule:
    arrays = problem.x, problem.scores, problem.allowed, problem.weights
    return grown(*arrays, settings.depth, settings.min_leaf, settings.default)


def grown(
    x: Array, scores: Array, allowed: Array, weights: Array, depth: int, min_leaf: int, default: int
) -> TreeRule:
    """The tree and its fallback depend on each other, so they are improved in turn."""
    arms = scores.shape[1]
    plain = [default, *(arm for arm in range(arms) if arm != default)]
    order = plain
    for turn in range(_TURNS):
        instead = np.array(order)[allowed[:, order].argmax(axis=1)]
        got = np.where(allowed, scores, pick(scores, instead)[:, None])
        root = best_tree(x, got * weights[:, None], depth, min_leaf)
        chosen = TreeRule(arms, root).preferences(x).argmax(axis=1)
        # At first every patient with a limit counts: a poor fallback may have kept the tree from
        # choosing the very treatment that is ruled out for them.
        blocked = ~pick(allowed, chosen) if turn else ~allowed.all(axis=1)
        better = _best_order(scores[blocked], allowed[blocked], weights[blocked], order)
        if better == order or turn == _TURNS - 1:
            break
        order = better
    for leaf, rows in _leaves(root, x, np.arange(len(got))):
        means = np.average(got[rows], axis=0, weights=weights[rows]) if len(rows) else None
        leaf["blips"] = [0.0] * arms if means is None else (means - means[0]).tolist()
    return TreeRule(arms, root, None if order == plain else order)


def _best_order(scores: Array, allowed: Array, weights: Array, start: list[int]) -> list[int]:
    """Of the treatments, for patients who each get the first that is allowed them. One treatment
    at a time is moved to the place where it does most good."""

    def value(order: list[int]) -> float:
        return float(weights @ pick(scores, np.array(order)[allowed[:, order].argmax(axis=1)]))

    best = start
    for arm in start:
        others = [x for x in best if x != arm]
        moved = [[*others[:k], arm, *others[k:]] for k in range(len(start))]
        best = max([best, *moved], key=value)
    return best


def _leaves(node: Json, x: Array, rows: Array) -> list[tuple[Json, Array]]:
    if "treatment" in node:
        return [(node, rows)]
    left = x[rows, node["feature"]] <= node["threshold"]
    return _leaves(node["left"], x, rows[left]) + _leaves(node["right"], x, rows[~left])
