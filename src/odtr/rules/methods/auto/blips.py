"""Fit a panel's blips, choosing the target and the form on held-out inner folds."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.rules.methods.auto.loss import Loss, precisions, prior_weight
from odtr.rules.methods.auto.moments import Basis, Moments
from odtr.rules.methods.auto.ridge import with_small_effects
from odtr.rules.methods.auto.stepwise import Quadratic, Search, TermLibrary
from odtr.rules.methods.auto.targets import CORRECTED, ONE_STEP, WEIGHTED
from odtr.rules.methods.auto.terms import Term
from odtr.rules.methods.blip_rule import BlipRule

_GAP = 3  # the target that `Loss.with_gap` adds
_CLEAR_GAP = 5.0  # the extra cost of a term in it, as the weighted target is a last resort
_RIDGE, _OTHER_TARGET = 2.0, 2.0  # the held-out loss that each must save
# And the standard errors. A ridge fit tailors on every variable, and comes in several forms, one of
# which is often a standard error ahead by luck. So it must pass a one-sided test at 5%.
_RIDGE_ERRORS, _OTHER_TARGET_ERRORS = 1.645, 1.0


@dataclass(frozen=True)
class Blips:
    basis: Basis
    coefficients: Array  # by stage and key
    held_out: list[Array]  # the same without each inner fold, if there were any
    target: int = CORRECTED
    criterion: int = CORRECTED  # the target whose out-of-fold loss chose among the fits

    def rule(self, stage: int, fold: int | None = None) -> BlipRule:
        coefficients = self.coefficients if fold is None else self.held_out[fold]
        return BlipRule([x.export() for x in self.basis.models(stage, coefficients[stage])])

    @property
    def is_one_constant(self) -> bool:
        """Whether each treatment has the same blip for everyone, at every stage that offers it."""
        by_key = defaultdict[int, set[float]](set)
        for keys, coefficients in zip(self.basis.keys, self.coefficients):
            for key in keys.tolist():
                by_key[key].add(float(coefficients[key]))
        return not any(x.factors for x in self.used) and all(len(x) == 1 for x in by_key.values())

    @property
    def used(self) -> list[Term]:
        keys = np.flatnonzero(self.coefficients.any(axis=0))
        return list(dict.fromkeys(self.basis.key_terms[key] for key in keys))


class Fitting:
    """`folds` are each stage's inner folds, of which there are `count`."""

    def __init__(
        self, basis: Basis, losses: list[Loss], folds: list[Array], count: int, *, shared: bool
    ) -> None:
        self.basis = basis
        self.count = count
        self.library = TermLibrary(basis, shared)
        losses = [loss.with_gap() for loss in losses]
        self.moments = [Moments.of(basis, t, x, folds[t], count) for t, x in enumerate(losses)]
        self.grams = [
            x.gram.sum(axis=0) + prior_weight([loss]) * np.diag(x.squares)
            for x, loss in zip(self.moments, losses)
        ]
        self.scales = precisions(losses)

    def plain(self) -> Blips:
        """The stepwise search alone, on the regret-corrected target."""
        search = Search(self.library, self._loss(CORRECTED))
        search.start()
        return Blips(self.basis, search.run(), [])

    def best(self) -> Blips:
        """The target and the form with the lowest loss on held-out inner folds.

        The forms are the stepwise search's, and that or a constant with a ridge fit added. The
        regret-corrected target scores them, unless it is clearly biased against the weighted one.
        """
        biased = Search(self.library, self._loss(_GAP), _CLEAR_GAP).run().any()
        criterion = WEIGHTED if biased else CORRECTED
        alike = all(np.allclose(x.sums[:, ONE_STEP], x.sums[:, criterion]) for x in self.moments)
        targets = [criterion] + [x for x in (CORRECTED, ONE_STEP) if x != criterion and not alike]
        folds = list[list[list[Array]]]()
        losses = np.zeros(1)
        distances = np.zeros(1)
        for fold in range(self.count):
            grams = [whole - x.gram[fold] for whole, x in zip(self.grams, self.moments)]
            fits = [self._forms(self._loss(x, fold, grams)) for x in targets]
            held_out = self._held_out(criterion, fold)
            plainest = fits[0][0]
            losses = losses + np.array([[held_out.at(x) for x in forms] for forms in fits])
            apart = [[held_out.size(x - plainest) for x in forms] for forms in fits]
            distances = distances + np.array(apart)
            folds.append(fits)
        costs = np.zeros(losses.shape)
        errors = np.full(losses.shape, _OTHER_TARGET_ERRORS)
        errors[:, 1:] = _RIDGE_ERRORS
        costs[:, 1:] += _RIDGE
        costs[1:] += _OTHER_TARGET
        # What a fit saves over the plainest has a standard error of twice their distance's root.
        # Tailoring that saves less than that would not be found again in other patients.
        losses += np.maximum(costs, errors * 2 * np.sqrt(np.maximum(distances, 0)))
        row, form = divmod(int(losses.argmin()), len(losses[0]))
        whole = self._forms(self._loss(targets[row]))[form]
        return Blips(self.basis, whole, [x[row][form] for x in folds], targets[row], criterion)

    def _forms(self, loss: Quadratic) -> list[Array]:
        search = Search(self.library, loss)
        constant = search.start()
        sparse = search.run()
        return [
            sparse,
            *(x for fit in (sparse, constant) for x in with_small_effects(self.library, loss, fit)),
        ]

    def _loss(
        self, target: int, without: int | None = None, grams: list[Array] | None = None
    ) -> Quadratic:
        folds = [fold for fold in range(self.count) if fold != without]
        sums = self._spread([x.sums[folds, target].sum(axis=0) for x in self.moments], target)
        noise = self._spread([x.noise[target] for x in self.moments], target)
        noise *= self.scales[target][:, None] * len(folds) / self.count
        return Quadratic(self.basis.keys, grams or self.grams, self.scales[target], sums, noise)

    def _held_out(self, target: int, fold: int) -> Quadratic:
        sums = self._spread([x.sums[fold, target] for x in self.moments], target)
        grams = [x.gram[fold] for x in self.moments]
        return Quadratic(self.basis.keys, grams, self.scales[target], sums, sums * 0)

    def _spread(self, values: list[Array], target: int) -> Array:
        spread = np.zeros((len(values), len(self.basis.key_terms)))
        for row, keys, own, scale in zip(spread, self.basis.keys, values, self.scales[target]):
            row[keys] = own * scale
        return spread
