"""One pass over a stage's rows gives the sums that every fit needs, by inner fold and target."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from odtr.arrays import Array
from odtr.learners.models import Hinges, Linear, hinge_basis
from odtr.rules.methods.auto.loss import Loss
from odtr.rules.methods.auto.panel import Panel, Part
from odtr.rules.methods.auto.terms import Term

_BLOCK = 8192


@dataclass(frozen=True)
class Basis:
    """A coefficient belongs to a stage and a key, which is an effect of treatment and a term."""

    panel: Panel
    terms: list[Term]

    @cached_property
    def effects(self) -> list[str]:
        return list(dict.fromkeys(name for effects in self.panel.effects for name in effects))

    @cached_property
    def key_terms(self) -> list[Term]:
        return self.terms * len(self.effects)

    @cached_property
    def present(self) -> list[list[int]]:
        """By stage, the terms whose variables it has."""
        return [
            [k for k, term in enumerate(self.terms) if all(x[0] in has for x in term.factors)]
            for has in (part.features for part in self.panel.parts)
        ]

    @cached_property
    def keys(self) -> list[Array]:
        return [
            np.array(
                [self.effects.index(x) * len(self.terms) + k for x in effects for k in terms], int
            )
            for effects, terms in zip(self.panel.effects, self.present)
        ]

    @cached_property
    def centres(self) -> Array:
        """Each term's rough mean. Less that, it says nothing of the mean effect."""
        values = [column.values for column in self.panel.columns]
        centres = np.zeros(len(self.terms))
        for k, term in enumerate(self.terms):
            if term.factors:
                same = len({factor[0] for factor in term.factors}) == 1
                groups = [term.factors] if same else [(factor,) for factor in term.factors]
                centres[k] = np.prod([_mean(values[x[0][0]], x) for x in groups])
        return centres

    def local(self, stage: int, terms: list[int]) -> list[list[list[float]]]:
        places = self.panel.parts[stage].places
        return [[[places[j], *rest] for j, *rest in self.terms[k].factors] for k in terms]  # type: ignore[index]

    def models(self, stage: int, coefficients: Array) -> list[Hinges | Linear]:
        """Each later treatment's gain over the first, on the stage's own matrix."""
        part, terms = self.panel.parts[stage], self.present[stage]
        slopes = np.zeros((part.sample.stage.arms, len(terms)))
        arms = list(self.panel.effects[stage].values())
        slopes[arms] = coefficients[self.keys[stage]].reshape(len(arms), len(terms))
        return [self._model(stage, np.array(terms), x - slopes[0]) for x in slopes[1:]]

    def _model(self, stage: int, terms: Array, slopes: Array) -> Hinges | Linear:
        intercept = -float(slopes @ self.centres[terms])
        kept = dict[int, float]()
        for k, slope in zip(terms[slopes != 0].tolist(), slopes[slopes != 0].tolist()):
            if self.terms[k].factors:
                kept[k] = slope
            else:
                intercept += slope
        factors = self.local(stage, list(kept))
        for k, term in zip(kept, factors):
            if self.terms[k].is_linear:
                intercept, term[0][1] = intercept - kept[k] * term[0][1], 0.0
        return Hinges(intercept, factors, list(kept.values())) if kept else Linear(intercept)


def _mean(values: Array, factors: tuple[tuple[int, float, int], ...]) -> float:
    every = values[:: len(values) // 500 + 1, None]
    return float(hinge_basis(every, [[[0, *factor[1:]] for factor in factors]]).mean())


@dataclass(frozen=True)
class Moments:
    """Of one stage. The loss of coefficients b is b'(gram)b - 2 b'(sums)."""

    gram: Array  # by inner fold
    sums: Array  # by inner fold and target
    noise: Array  # by target: the variance of each sum over all the folds
    squares: Array  # each key's mean square, which gives its coefficient's prior a scale

    @classmethod
    def of(cls, basis: Basis, stage: int, loss: Loss, folds: Array, count: int) -> "Moments":
        part, terms = basis.panel.parts[stage], basis.present[stage]
        arms = list(basis.panel.effects[stage].values())
        width = len(terms)
        gram = np.zeros((count, len(arms), width, len(arms), width))
        sums = np.zeros((count, len(loss.scores), len(arms), width))
        x = part.matrix()
        local = basis.local(stage, terms)
        noise = np.zeros(sums.shape[1:])
        squares = np.zeros(width)
        for start in range(0, len(x), _BLOCK):
            block = slice(start, start + _BLOCK)
            z = hinge_basis(x[block], local) - basis.centres[terms]
            squares += (z**2).sum(axis=0) / len(x)
            noise += (loss.errors[:, block][:, :, arms] ** 2).transpose(0, 2, 1) @ z**2
            for fold in range(count):
                rows = np.flatnonzero(folds[block] == fold)
                own = z[rows]
                factors = loss.factors[start + rows]
                sums[fold] += loss.scores[:, start + rows][:, :, arms].transpose(0, 2, 1) @ own
                for a, b in combinations_with_replacement(range(len(arms)), 2):
                    curvature = (factors[:, arms[a]] * factors[:, arms[b]]).sum(axis=1)
                    if a == b:  # a matrix times itself takes half the time
                        root = own * np.sqrt(curvature)[:, None]
                        gram[fold, a, :, a] += root.T @ root
                        continue
                    gram[fold, a, :, b] += own.T @ (own * curvature[:, None])
                    gram[fold, b, :, a] = gram[fold, a, :, b]
        size = len(arms) * width
        return cls(
            gram.reshape(count, size, size),
            sums.reshape(count, len(noise), size),
            noise.reshape(len(noise), size),
            np.tile(squares, len(arms)),
        )


def marginal_evidence(panel: Panel, losses: list[Loss], target: int) -> Array:
    """For each column, half the square of its best z-score alone, at one stage or over all."""
    sums, noise = np.zeros((2, len(panel.parts) + 1, len(panel.columns)))
    for k, (part, loss) in enumerate(zip(panel.parts, losses)):
        if part.rows.any():
            columns = list(part.features)
            sums[k, columns], noise[k, columns] = _scores(part, loss, target)
    sums[-1], noise[-1] = sums.sum(axis=0), noise.sum(axis=0)
    return (sums**2 / np.maximum(noise, 1e-300)).max(axis=0) / 2


def _scores(part: Part, loss: Loss, target: int) -> tuple[Array, Array]:
    x = part.matrix()
    x = x - x.mean(axis=0)
    scores = loss.scores[target, :, 1:]
    sums = scores.T @ x
    noise = (scores**2).T @ x**2
    if not len(sums):
        return np.zeros(x.shape[1]), np.zeros(x.shape[1])
    best = (sums**2 / np.maximum(noise, 1e-300)).argmax(axis=0)
    columns = np.arange(x.shape[1])
    return sums[best, columns], noise[best, columns]
