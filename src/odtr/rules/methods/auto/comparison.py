"""Three ways to compare two rules on the training patients. Each works where another fails.

- `by_regression` is the least noisy, as every patient adds to it. It is wrong if the true blip is
  not a mixture of the rules' own, as with a skewed modifier.
- `by_stage_scores` is the plain mean of the doubly robust scores of the decisions on which the
  rules differ. Like the first, it trusts the regrets of the later stages.
- `by_followers` sets the outcomes of those who followed each rule throughout side by side. It is
  useless where treatment often changes, and the only real evidence where it never does.

A rule is charged `min_benefit` for each treatment that is not the default.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odtr.arrays import Array, pick
from odtr.data.design.cohort import Cohort
from odtr.data.design.encoding import Feature
from odtr.inference.intervals import Estimate, effective_size
from odtr.rules.choice import Choice
from odtr.rules.methods.auto.backward_pass import BackwardPass, RegimeScores
from odtr.rules.methods.auto.loss import Loss, precisions, prior_weight
from odtr.rules.methods.auto.targets import CORRECTED, StageTargets
from odtr.rules.methods.base import Rule

_FEWEST_FOLLOWERS = 8  # by their effective number


@dataclass(frozen=True)
class Candidate:
    """A rule that cross-validation may select. Each list is by stage."""

    name: str
    rules: list[Rule]
    features: list[list[Feature]]
    preferences: list[Array]  # of those with a choice; held out, if the rules were fitted


@dataclass(frozen=True)
class RuleComparison:
    choices: list[Choice]
    targets: list[StageTargets]
    losses: list[Loss]
    target: int  # which of the three targets the rules are compared on
    backward: BackwardPass
    narrow: bool  # the rules see only part of the history

    @property
    def cohort(self) -> Cohort:
        return self.backward.cohort

    @property
    def training(self) -> Array:
        return self.choices[0].sample.training

    @cached_property
    def patients(self) -> float:
        return float(self.cohort.weights[self.training].sum())

    @cached_property
    def _precisions(self) -> Array:
        return precisions(self.losses)[self.target]

    @cached_property
    def _overlaps(self) -> Array:
        """Each stage's, as a share of the best."""
        overlaps = np.array([stage.overlap for stage in self.targets])
        return overlaps / (overlaps.max() or 1.0)

    def treatments(self, preferences: list[Array], *, rationed: bool = True) -> list[Array]:
        return [x.for_everyone(y, rationed=rationed) for x, y in zip(self.choices, preferences)]

    def regression(
        self, bases: Mapping[int, Array], *, shrunk: bool = False
    ) -> tuple[Array, Array]:
        """Fit the blips of some stages as a combination of bases, which are by patient, treatment
        and term. It gives the coefficients, and each cluster's influence on them."""
        count = next(iter(bases.values())).shape[2]
        gram, sums = np.zeros((count, count)), np.zeros(count)
        factors = {
            k: np.einsum("iar,iaj->irj", self.losses[k].factors, x) for k, x in bases.items()
        }
        scores = {
            k: np.einsum("ia,iaj->ij", self.losses[k].scores[self.target], x)
            for k, x in bases.items()
        }
        for k in bases:
            curvature = np.einsum("irj,irl->jl", factors[k], factors[k])
            gram += self._precisions[k] * curvature
            sums += self._precisions[k] * scores[k].sum(axis=0)
        if shrunk:
            prior = prior_weight([self.losses[k] for k in bases])
            gram += prior * np.median(self._precisions[list(bases)]) * np.eye(count)
        size = np.sqrt(np.outer(gram.diagonal(), gram.diagonal())) + 1e-300
        inverse = np.linalg.pinv(gram / size, rcond=1e-9, hermitian=True) / size
        slopes = inverse @ sums
        errors = np.zeros((self.cohort.n, count))
        for k in bases:
            explained = np.einsum("irj,ir->ij", factors[k], factors[k] @ slopes)
            errors[self.choices[k].free] += self._precisions[k] * (scores[k] - explained)
        influence = [np.bincount(self.cohort.clusters, column) for column in (errors @ inverse).T]
        return slopes, np.column_stack(influence)

    def by_regression(self, candidates: list[Candidate]) -> list[Estimate]:
        """The true blip is fitted as a mixture of the candidates' preferences, and each candidate's
        treatments are valued by that. A stage counts by its overlap."""
        bases = {}
        for k in range(len(self.choices)):
            x = np.stack([candidate.preferences[k] for candidate in candidates], axis=2)
            bases[k] = x - x.mean(axis=1, keepdims=True)
        slopes, influence = self.regression(bases)
        values = []
        for candidate in candidates:
            total = np.zeros(len(candidates))
            charge = 0.0
            for k, given in enumerate(self.treatments(candidate.preferences)):
                own = given[self.choices[k].free]
                weights = self._overlaps[k] * self.targets[k].weights / self.patients
                total += weights @ pick(bases[k], own)
                charge += weights @ self._charge(k, own)
            values.append(Estimate(float(total @ slopes - charge), influence @ total))
        return values

    def by_stage_scores(self, ours: list[Array], theirs: list[Array]) -> Estimate:
        """A decision counts less where either treatment is rare, as its score is then noise or the
        outcome model's guess. For a `narrow` rule that would aim at another effect, so there only
        whole stages count less."""
        gains = np.zeros(self.cohort.n)
        for k, (stage, choice) in enumerate(zip(self.targets, self.choices)):
            first, second = ours[k][choice.free], theirs[k][choice.free]
            scores = stage.scores()[self.target]
            gain = pick(scores, first) - self._charge(k, first)
            gain -= pick(scores, second) - self._charge(k, second)
            g, h = pick(stage.propensity, first), pick(stage.propensity, second)
            overlap = self._overlaps[k] if self.narrow else g * h / np.maximum(g + h, 1e-300)
            gains[choice.free] += gain * overlap
        return Estimate.mean(gains, self.cohort.weights * self.training, self.cohort.clusters)

    def followers(self, given: list[Array]) -> float:
        """The effective number of patients who got these treatments throughout."""
        return effective_size(self._whole(given).weights * self.cohort.weights * self.training)

    def _whole(self, given: list[Array]) -> RegimeScores:
        stages = [choice.sample.t for choice in self.choices]
        return self.backward.regime_scores(dict(zip(stages, given)))

    def by_followers(self, ours: list[Array], theirs: list[Array]) -> Estimate | None:
        """None if too few patients followed one of the rules."""
        first, second = self._whole(ours), self._whole(theirs)
        weights = self.cohort.weights * self.training
        if min(effective_size(x.weights * weights) for x in (first, second)) < _FEWEST_FOLLOWERS:
            return None
        gains = first.scores - second.scores
        for k, choice in enumerate(self.choices):
            gains -= choice.free * (self._charge(k, ours[k]) - self._charge(k, theirs[k]))
        estimate = Estimate.mean(gains, weights, self.cohort.clusters)
        # A few followers may by chance have had no event, and so show no variance.
        apart = ((first.weights - second.weights) * weights / self.patients) ** 2
        expected = self._outcome_variance * float(apart.sum())
        return replace(estimate, instability=max(expected / 2 - estimate.variance, 0.0))

    @cached_property
    def _outcome_variance(self) -> float:
        residuals = (stage.residuals[CORRECTED] for stage in self.targets)
        return max((float(np.mean(x**2)) for x in residuals if len(x)), default=0.0)

    def _charge(self, k: int, given: Array) -> Array:
        choice = self.choices[k]
        return choice.settings.min_benefit * (given != choice.constraints.default)
