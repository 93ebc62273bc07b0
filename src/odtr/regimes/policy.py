"""What a regime would give each patient at one stage: all that the estimator asks of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.cohort import Cohort, Variables
from odtr.spec.expressions import Tree, rewritten
from odtr.spec.labels import USUAL, identity


@dataclass(frozen=True)
class Policy:
    """A row for each patient. Without `moves` it gives everyone one treatment, for certain."""

    treatment: Array  # the likeliest, given the one they got
    # p(a | b, H), the chance of giving a where b is usual: a column for each b and then each a.
    # For a dose, the chance of each column of `doses`.
    moves: Array | None = None
    doses: Array | None = None  # the dose that was given, and then those that may take its place

    def chances(self, received: Array) -> Array | None:
        """p(a | A, H), for the mean of Q under the regime."""
        if self.moves is None or self.doses is not None:
            return self.moves
        return pick(_square(self.moves), received)

    def probability_of(self, received: Array, propensity: Array) -> Array | None:
        """The regime's probability of giving A, given H alone: the numerator of its ratio."""
        if self.moves is None:
            return None
        if self.doses is not None:  # its ratio is estimated whole, and is in the weight already
            return np.ones(len(received))
        return (pick(_square(self.moves).transpose(0, 2, 1), received) * propensity).sum(axis=1)

    @classmethod
    def deferring(cls, treatment: Array, kept: Array) -> "Policy":
        """`kept` says, by patient and usual treatment, whether that one stays."""
        same = np.eye(kept.shape[1])
        moves = np.where(kept[:, :, None], same, same[treatment][:, None])
        return cls(treatment, moves.reshape(len(treatment), -1))


def _square(moves: Array) -> Array:
    arms = round(moves.shape[1] ** 0.5)
    return moves.reshape(-1, arms, arms)


def assigned(tree: Tree, variables: Variables, levels: list[str]) -> Array:
    """The index of the treatment that an assignment gives each patient, or -1 for none."""
    values = variables.evaluate(tree)
    index = np.full(variables.n, -1, np.int8)
    for k, level in enumerate(levels):
        index[values == identity(level)] = k
    return index


def coins(tree: Tree) -> dict[str, Tree]:
    """The probability of each chance() in an expression, by its name."""
    found: dict[str, Tree] = {}
    rewritten(tree, lambda x: found.update({x[2][1]: x[1]}) if x[0] == "chance" else None)
    return found


def branches(tree: Tree, usual: Tree, variables: Variables) -> Iterator[tuple[Array, Tree]]:
    """Each way in which the coins can fall: its probability, and what the regime then gives. A
    probability that is not one is NaN."""
    tree = rewritten(tree, lambda x: usual if x == ["column", USUAL] else None)
    heads = {name: variables.evaluate(p) for name, p in coins(tree).items()}
    for sides in product((0, 1), repeat=len(heads)):
        fallen = dict(zip(heads, sides))
        chance = np.ones(variables.n)
        for name, p in heads.items():
            chance *= np.where((p >= 0) & (p <= 1), p if fallen[name] else 1 - p, np.nan)
        yield chance, _fallen(tree, fallen)


def _fallen(tree: Tree, sides: dict[str, int]) -> Tree:
    return rewritten(tree, lambda x: ["label", str(sides[x[2][1]])] if x[0] == "chance" else None)


def is_certain(tree: Tree) -> bool:
    return (
        not coins(tree)
        and rewritten(tree, lambda x: [] if x == ["column", USUAL] else None) == tree
    )


def policy_at(cohort: Cohort, t: int, tree: Tree) -> Policy:
    """Its treatment is -1 for those to whom it may give none."""
    variables = cohort.variables
    stage = cohort.stages[t]
    decides = cohort.decides(t)
    if stage.decision.is_dose:
        return _shift(tree, variables, stage.variable(stage.treatment or ""), decides)
    if is_certain(tree):
        return Policy(np.where(decides, assigned(tree, variables, stage.levels), 0).astype(np.int8))
    arms = stage.arms
    everyone = np.arange(variables.n)
    moves = np.zeros((variables.n, arms, arms + 1))  # the last is for none of them
    for usual, level in enumerate(stage.levels):
        for chance, gives in branches(tree, ["label", level], variables):
            moves[everyone, usual, assigned(gives, variables, stage.levels)] += chance
    moves[~decides] = np.eye(arms, arms + 1)
    own = pick(moves, cohort.treatment(t))
    treatment = np.where(np.isnan(own).any(axis=1) | (own[:, -1] > 0), -1, own.argmax(axis=1))
    return Policy(
        treatment.astype(np.int8), np.nan_to_num(moves[:, :, :-1]).reshape(variables.n, -1)
    )


def _shift(tree: Tree, variables: Variables, dose: str, decides: Array) -> Policy:
    given = np.where(decides, variables[dose], 0)
    chances = [np.zeros(variables.n)]
    doses = [given]
    for chance, gives in branches(tree, ["column", dose], variables):
        other = np.where(decides & (chance != 0), variables.evaluate(gives), given)
        chance = np.where(decides, chance, len(doses) == 1)
        chances[0] += chance * (other == given)
        chances.append(chance * (other != given))
        doses.append(other)
    kept = [0, *(k for k in range(1, len(doses)) if chances[k].any())]
    moves, found = (np.column_stack([x[k] for k in kept]) for x in (chances, doses))
    unknown = ~np.isfinite(moves + found).all(axis=1)
    return Policy(np.where(unknown, -1, 0).astype(np.int8), moves, found)
