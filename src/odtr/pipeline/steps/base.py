"""What a step declares: its settings, inputs, output and resources."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import Generic, TypeVar

from odtr.data.design.cohort import Outline

Settings = TypeVar("Settings")
Inputs = TypeVar("Inputs")
Output = TypeVar("Output")


@dataclass(frozen=True)
class Size:
    """What a job's memory and time grow with."""

    patients: int = 0
    variables: int = 0
    width: int = 0  # the columns of the longest history
    stages: int = 0
    arms: int = 0
    folds: int = 0
    imputations: int = 1

    @classmethod
    def of(cls, cohort: Outline, imputations: int) -> "Size":
        stages, levels = cohort.stages, cohort.levels
        width = max(sum(len(levels[name] or "x") for name in x.history) + 1 for x in stages)
        arms = max(stage.arms for stage in stages)
        return cls(cohort.n, len(levels), width, len(stages), arms, len(cohort.folds), imputations)

    def resources(self, cells: float, fits: float = 1) -> "Resources":
        """For a job that holds `cells` numbers a patient, and takes as long as `fits` fits."""
        minutes = 0.02 + fits * self.patients * self.width * self.arms / 3e6
        return Resources(800 + ceil(8 * cells * self.patients / 1e6), minutes, fits)


@dataclass(frozen=True)
class Resources:
    """Generous guesses. docs/clusters.md says how to override them."""

    mem_mb: int
    minutes: float
    fits: float = 1  # how many regressions its work is like


@dataclass(frozen=True)
class Step(Generic[Settings, Inputs, Output]):
    """`run` sees only its settings and inputs, so equal ones give an equal output.

    The three types are frozen dataclasses that `storage.codec` can store. Every other job's
    output among the inputs is a `Source`.
    """

    name: str  # of its folder in work/
    rule: str  # of its Snakemake rule, and of that rule's script
    settings: type[Settings]
    inputs: type[Inputs]
    output: type[Output]
    run: Callable[[Settings, Inputs], Output]
    resources: Callable[[Settings, Size], Resources]
    # What its result depends on, but its imports do not show: names of modules that it loads,
    # and patterns of files in the package.
    loads: Callable[[Settings], list[str]] | None = None
    arrays_only: bool = False  # it needs no pandas, nor scikit-learn unless `loads` names it

    def needs_only_arrays(self, settings: Settings) -> bool:
        loaded = self.loads(settings) if self.loads else []
        return self.arrays_only and all(name.startswith("odtr.") for name in loaded)


@dataclass(frozen=True)
class Nothing:
    """The settings, inputs or output of a step that has none."""
