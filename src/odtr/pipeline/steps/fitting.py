"""What the fitting steps share: a training set, a stage, and the data seen from there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from odtr.arrays import Array, derive_seed
from odtr.data.design.cohort import Cohort
from odtr.learners.base import LearnerSpec
from odtr.learners.super_learner import SuperLearner
from odtr.nuisance.risk_set import Sample
from odtr.pipeline.steps.base import Resources, Size
from odtr.rules.fits import Imputations
from odtr.storage.codec import Source

_SPLINE_WIDTH = 80  # their basis takes as much memory as this many more covariates


@dataclass(frozen=True)
class Split:
    """A training set: all folds but one ("fold"), those before one ("online"), "everyone", or all
    places but one ("without")."""

    kind: Literal["fold", "online", "everyone", "without"]
    repeat: int = 0
    fold: int = 0
    column: str = ""  # the category whose level `fold` is left out

    @property
    def name(self) -> str:
        repeat = f"-repeat{self.repeat + 1}" if self.repeat else ""
        return self.kind if self.kind == "everyone" else f"{self.kind}{self.fold + 1}{repeat}"

    def rows(self, cohort: Cohort) -> Array:
        if self.kind == "everyone":
            return np.ones(cohort.n, bool)
        if self.kind == "without":
            return cohort.variables[self.column] != self.fold
        folds = cohort.folds(self.repeat)
        return folds < self.fold if self.kind == "online" else folds != self.fold

    def seed(self, seed: int, *coordinates: object) -> int:
        return derive_seed(seed, self.kind, self.repeat, self.fold, *coordinates)


@dataclass(frozen=True)
class Place:
    """Where a fit is made. It leaves out the regime, so regimes that agree get the same fits."""

    split: Split
    stage: int
    seed: int
    inner_folds: int
    # The confounders that a window of history would drop.
    recalled: list[str] = field(default_factory=list)

    def learner(self, library: list[LearnerSpec]) -> SuperLearner:
        return SuperLearner(library, self.inner_folds, self.split.seed(self.seed, self.stage))


@dataclass(frozen=True)
class Patients:
    """The inputs that every fit has."""

    cohort: Source[Cohort]
    imputed: Source[Imputations] | None

    @property
    def draws(self) -> range:
        return range(len(self.imputed.get().draws) if self.imputed else 1)

    def sample(self, place: Place, m: int | None) -> Sample:
        """In imputation `m`, or as recorded if that is None."""
        cohort = self.cohort.get()
        variables = cohort.variables
        if self.imputed and m is not None:
            variables = variables.overlaid(self.imputed.get().draws[m])
        training = place.split.rows(cohort)
        return Sample(cohort, variables, training, place.stage, recalled=tuple(place.recalled))

    def samples(self, place: Place) -> Iterator[Sample]:
        return (self.sample(place, m) for m in self.draws)


def fit_resources(size: Size, fits: float = 1, library: Sequence[LearnerSpec] = ()) -> Resources:
    """The history and its copies, its interactions with treatment, and the later stages."""
    if any(learner["name"] == "splines" for learner in library):
        size = replace(size, width=size.width + _SPLINE_WIDTH)
    cells = size.width * (5 + size.arms) + 100 + size.stages * (6 + size.arms)
    return size.resources(cells + 4 * size.arms * size.imputations, fits * size.imputations)


def pooled_resources(size: Size, fits: float, cells: float) -> Resources:
    """For a job that holds every stage's covariates and predictions, and `cells` more a patient."""
    held = size.variables + size.stages * (12 + 4 * size.arms)
    return size.resources(2 * held + cells, fits)
