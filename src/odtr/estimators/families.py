"""A family of regimes: each member's value within one band, and the honest value of choosing.

The best estimate in a grid is too good, because it was picked for its luck as well. So each
training set chooses its own best member, which is then judged in the fold that it has not seen.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.estimators.evidence import Evidence, Question, RegimeFits, Splits
from odtr.inference.bands import pointwise_level, standard_draws
from odtr.inference.intervals import Pooled
from odtr.rules.fits import Decisions
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Chosen:
    member: int
    decisions: Decisions


@dataclass(frozen=True)
class FamilyFits:
    members: list[RegimeFits]
    chosen: list[list[Source[Chosen]]]  # by repeat and fold


@dataclass(frozen=True)
class Family:
    question: Question
    cohort: Cohort
    fits: FamilyFits

    def evidence(self, member: int) -> Evidence:
        """Of one member, under the name "". They are taken one at a time, to save memory."""
        return Evidence(self.question, self.cohort, {"": self.fits.members[member]})

    @cached_property
    def _estimates(self) -> tuple[list[Pooled], Array]:
        """Each member's value, and its influence function."""
        values, influence = [], []
        for member in range(len(self.fits.members)):
            evidence = self.evidence(member)
            runs = evidence.runs("", self.question.estimators[0])
            values.append(evidence.pool(runs))
            influence.append(np.mean([x.influence for repeats in runs for x in repeats], axis=0))
        return values, np.array(influence)

    @property
    def values(self) -> list[Pooled]:
        return self._estimates[0]

    @property
    def best(self) -> int:
        return int(np.argmax([self.question.sign * x.value for x in self.values]))

    @property
    def best_decisions(self) -> Decisions:
        return self.fits.members[self.best].main[0][0][self.cohort.treated[0]].decisions

    def bands(self) -> list[tuple[float, float]]:
        level = pointwise_level(self._estimates[1], self.question.confidence)
        return [value.interval(level) for value in self.values]

    def honest_fits(self) -> RegimeFits:
        """Each fold has the fits of the member that was chosen without it."""
        members = self.fits.members
        chosen = [[source.get().member for source in folds] for folds in self.fits.chosen]

        def of(estimator: str | None) -> Splits:
            return [
                [members[j].of(estimator)[repeat][fold] for fold, j in enumerate(folds)]
                for repeat, folds in enumerate(chosen)
            ]

        own = {estimator: of(estimator) for estimator in members[0].own}
        return RegimeFits(of(None), own, [], self._choice_variance())

    def _choice_variance(self) -> float:
        """Each fold helps to choose the member that scores the others, which makes their errors
        correlate. As in `rule_error`, that adds the variance that a random choice gives the
        scores."""
        values, influence = self._estimates
        errors = standard_draws(influence) * np.linalg.norm(influence, axis=1)
        again = self.question.sign * (np.array([x.value for x in values]) + errors)
        chances = np.bincount(again.argmax(axis=1), minlength=len(values)) / len(again)
        return float(chances @ ((influence - chances @ influence) ** 2).sum(axis=1))
