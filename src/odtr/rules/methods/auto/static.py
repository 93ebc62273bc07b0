"""The best static rule: one treatment for everyone, at all the stages that offer it.

Each treatment's mean gain has two estimates, which count by their precision. One is from the
stages' own scores. The other is from the patients who stayed on it throughout, and is the only
sound one where treatment seldom changes.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.inference.intervals import Estimate
from odtr.rules.methods.auto.comparison import Candidate, RuleComparison
from odtr.rules.methods.base import Rule
from odtr.rules.methods.blip_rule import BlipRule


@dataclass(frozen=True)
class _Group:
    """Stages whose treatments are all among `levels`, as when a dose is first offered later."""

    levels: list[str]
    arms: dict[int, list[int]]  # by stage: each of its treatments' place in `levels`

    def by_stage(self, means: Array) -> dict[int, Array]:
        return {k: means[arms] for k, arms in self.arms.items()}


def static_candidate(comparison: RuleComparison) -> Candidate:
    groups = _groups(comparison)
    fits = []
    means = dict[int, Array]()
    for group in groups:
        same = np.eye(len(group.levels))
        bases = {
            k: np.tile(same[arms], (len(comparison.targets[k].weights), 1, 1))
            for k, arms in group.arms.items()
        }
        fits.append(comparison.regression(bases, shrunk=True))
        means |= group.by_stage(fits[-1][0])
    if len(comparison.choices) > 1:
        for group, (own, influence) in zip(groups, fits):
            means |= group.by_stage(_with_followers(comparison, means, group, own, influence))
    rules: list[Rule] = [BlipRule.constant(means[k]) for k in range(len(means))]
    return Candidate("static", rules, [[] for _ in rules], _preferences(comparison, means))


def _groups(comparison: RuleComparison) -> list[_Group]:
    offered = [choice.sample.stage.levels for choice in comparison.choices]
    groups = list[_Group]()
    for k in sorted(range(len(offered)), key=lambda k: -len(offered[k])):
        group = next((x for x in groups if set(offered[k]) <= set(x.levels)), None)
        if group is None:
            groups.append(group := _Group(offered[k], {}))
        group.arms[k] = [group.levels.index(level) for level in offered[k]]
    return groups


def _preferences(comparison: RuleComparison, means: Mapping[int, Array]) -> list[Array]:
    sizes = [len(stage.weights) for stage in comparison.targets]
    return [np.tile(means[k] - means[k][0], (size, 1)) for k, size in enumerate(sizes)]


def _with_followers(
    comparison: RuleComparison, means: dict[int, Array], group: _Group, own: Array, influence: Array
) -> Array:
    """`own` is the estimate from the stages' scores, with its `influence`."""
    decisions = sum(comparison.targets[k].weights.sum() for k in group.arms) / comparison.patients
    if not decisions:
        return own

    def always(arm: int) -> list[Array]:
        lifted = np.where(np.arange(len(own)) == arm, own.max() + 1, own)
        preferences = _preferences(comparison, means | group.by_stage(lifted))
        return comparison.treatments(preferences, rationed=False)

    given = [always(arm) for arm in range(len(own))]
    # Against the treatment that most patients stayed on, whose value is known best.
    reference = int(np.argmax([comparison.followers(x) for x in given]))
    found = own.copy()
    for arm in range(len(own)):
        stagewise = Estimate(own[arm] - own[reference], influence[:, arm] - influence[:, reference])
        whole = comparison.by_followers(given[arm], given[reference])
        if whole and whole.variance > 0:
            share = stagewise.variance / (stagewise.variance + whole.variance / decisions**2)
            found[arm] += share * (whole.value / decisions - stagewise.value)
    return found
