"""Fit the blips of several stages at once or, for a draft, those of one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.folds import assign_folds
from odtr.nuisance.outcome_regression import training_range
from odtr.nuisance.risk_set import Sample
from odtr.rules.choice import Choice
from odtr.rules.methods.auto.blips import Blips, Fitting
from odtr.rules.methods.auto.comparison import Candidate
from odtr.rules.methods.auto.loss import Loss, precisions
from odtr.rules.methods.auto.moments import Basis, marginal_evidence
from odtr.rules.methods.auto.panel import Panel
from odtr.rules.methods.auto.targets import CORRECTED, StageTargets
from odtr.rules.methods.auto.terms import first_terms, next_terms
from odtr.rules.methods.base import Rule
from odtr.rules.methods.pruning import pruned
from odtr.rules.stage_rule import StageRule

FEWEST = 20  # decisions, below which only a static rule is tried


@dataclass(frozen=True)
class Fitted:
    """Each list is by stage."""

    blips: Blips  # of the tailoring variables
    targets: list[StageTargets]  # with the blips of the whole history in them
    losses: list[Loss]  # that the blips were fitted by


class JointLearner:
    def __init__(self, choices: list[Choice], imputed: list[Sample], folds: int, seed: int) -> None:
        """`imputed` are the same stages with complete histories, which no rule may see."""
        self.choices = choices
        self._imputed = imputed
        self._rows = [x.free for x in choices]
        samples = [x.sample for x in choices]
        cohort = choices[0].sample.cohort
        self.panel = Panel.of(samples, self._rows, [x.settings.tailoring for x in choices])
        self.narrow = any(set(x.sample.stage.history) - set(x.settings.tailoring) for x in choices)
        anyone = np.logical_or.reduce(self._rows)
        units = len(np.unique(cohort.units[anyone]))
        self.enough = sum(map(np.sum, self._rows)) >= FEWEST and units > 2
        self.count = max(min(folds, units), 1)
        inner = np.zeros(cohort.n, int)
        inner[anyone] = assign_folds(cohort.units[anyone], self.count, seed)
        self.folds = [inner[rows] for rows in self._rows]

    @cached_property
    def _histories(self) -> Panel:
        return Panel.of(self._imputed, self._rows, [x.stage.history for x in self._imputed])

    def fit(self, targets: list[StageTargets], earlier: Fitted | None = None) -> Fitted:
        """Given an `earlier` fit, this one refines its terms, and tries every target and form."""
        guesses = [x.q for x in (earlier.targets if earlier else targets)]
        losses = list(map(Loss.residual, targets, guesses))
        if self.narrow:
            targets = _updated(
                targets, self._fitting(self._histories, losses, shared=False).plain()
            )
            losses = list(map(Loss.doubly_robust, targets))
        fitting = self._fitting(self.panel, losses, earlier, shared=self.choices[0].settings.shared)
        blips = fitting.best() if earlier and self.enough else fitting.plain()
        return Fitted(blips, targets if self.narrow else _updated(targets, blips), losses)

    def _fitting(
        self, panel: Panel, losses: list[Loss], earlier: Fitted | None = None, *, shared: bool
    ) -> Fitting:
        if earlier:
            terms = next_terms(panel, earlier.blips.basis.terms, earlier.blips.used)
        else:
            terms = first_terms(panel, marginal_evidence(panel, losses, CORRECTED))
        folds = self.folds if earlier else [x * 0 for x in self.folds]
        basis = Basis(panel, terms if self.enough else terms[:1])
        return Fitting(basis, losses, folds, self.count if earlier else 1, shared=shared)

    def rules(self, blips: Blips) -> list[StageRule]:
        return [
            choice.stored(*pruned(list(part.features.values()), blips.rule(k).export()))
            for k, (choice, part) in enumerate(zip(self.choices, self.panel.parts))
        ]

    def regrets(self, fitted: Fitted, decisions: Mapping[int, Array]) -> dict[int, Array]:
        """What each decision would have added to the outcome; NaN for those without a choice."""
        found = {}
        for choice, target in zip(self.choices, fitted.targets):
            t = choice.sample.t
            q = target.q * choice.settings.sign
            rows = choice.free
            found[t] = np.full(len(rows), np.nan)
            regrets = pick(q, decisions[t][rows]) - pick(q, target.treatment)
            low, high = training_range(choice.sample)
            found[t][rows] = np.clip(regrets, low - high, high - low)
        return found

    def persistence(self, fitted: Fitted) -> float:
        """How many more of its later decisions a treatment takes, for having been given now. It is
        0 if each is made afresh, and their number if treatment never changes."""
        later = dict[str, Array]()
        carried = 0.0
        information = 0.0
        weights = precisions(fitted.losses)[CORRECTED]
        for choice, stage, weight in list(zip(self.choices, fitted.targets, weights))[::-1]:
            contrast = stage.contrast
            for arm, level in enumerate(choice.sample.stage.levels):
                count = later.setdefault(level, np.zeros(len(choice.free)))
                carried += weight * _covariance(contrast[:, arm], count[choice.free], stage.weights)
                information += weight * (stage.weights @ contrast[:, arm] ** 2)
                count[choice.free] += stage.treatment == arm
        return max(carried / information, 0.0) if information else 0.0

    def candidate(self, blips: Blips, target: str) -> Candidate:
        """The fitted rules, with each patient's preferences from the other inner folds."""
        rules = list[Rule]()
        features = []
        preferences = []
        for k, (part, folds) in enumerate(zip(self.panel.parts, self.folds)):
            x = part.matrix()
            held_out = np.zeros((len(folds), part.sample.stage.arms))
            for fold in range(self.count):
                held_out[folds == fold] = blips.rule(k, fold).blips(x[folds == fold])
            rules.append(blips.rule(k))
            features.append(list(part.features.values()))
            preferences.append(held_out)
        return Candidate(f"{target} blip", rules, features, preferences)


def _covariance(first: Array, second: Array, weights: Array) -> float:
    """As a sum over the patients."""
    return float(weights @ (first * (second - second.mean()))) if len(first) else 0.0


def _updated(targets: list[StageTargets], blips: Blips) -> list[StageTargets]:
    return [
        target.with_blips(blips.rule(k).blips(part.matrix()))
        for k, (target, part) in enumerate(zip(targets, blips.basis.panel.parts))
    ]
