"""`method: tree` with `shared`: one tree for all stages, grown on `auto`'s regret-corrected scores
of every decision of the training patients."""

from dataclasses import replace

import numpy as np

from odtr.arrays import Array, Json
from odtr.rules.methods.auto.learn import JointProblem
from odtr.rules.methods.auto.panel import Part
from odtr.rules.methods.auto.targets import CORRECTED
from odtr.rules.methods.tree import grown
from odtr.rules.stage_rule import StageRule


def learn(problem: JointProblem) -> list[StageRule]:
    """A stage that lacks a variable, as the first lacks a lag, takes its typical value."""
    joint, (fitted, targets) = problem.learner, problem.first_pass()
    scores = [
        x.with_blips(first.q).scores()[CORRECTED] for x, first in zip(targets, fitted.targets)
    ]
    parts, choices, settings = joint.panel.parts, joint.choices, joint.choices[0].settings
    fills = np.array([column.feature.get("fill", 0.0) for column in joint.panel.columns])
    blocks = [np.tile(fills, (int(part.rows.sum()), 1)) for part in parts]
    for block, part in zip(blocks, parts):
        block[:, list(part.features)] = part.matrix()
    allowed = np.concatenate([x.allowed[x.free[x.deciding]] for x in choices])
    weights = np.concatenate([part.sample.cohort.weights[part.rows] for part in parts])
    depth = settings.depth if joint.enough else 0
    tree = grown(
        np.vstack(blocks),
        np.vstack(scores),
        allowed,
        weights,
        depth,
        settings.min_leaf,
        settings.default,
    )
    return [
        choice.stored(
            list(part.features.values()),
            replace(tree, root=_at_stage(tree.root, part, fills)).export(),
        )
        for choice, part in zip(choices, parts)
    ]


def _at_stage(node: Json, part: Part, fills: Array) -> Json:
    if "treatment" in node:
        return node
    sides = {side: _at_stage(node[side], part, fills) for side in ("left", "right")}
    if (column := node["feature"]) not in part.places:
        return sides["left" if fills[column] <= node["threshold"] else "right"]
    return node | sides | {"feature": part.places[column]}
