"""The keys of a simulation study's file, and its batches of replicates."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from runpy import run_path
from typing import Annotated, Any

from pydantic import Field

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.messages import starting as say
from odtr.spec.loading import merged
from odtr.spec.model import FileName, Section, Texts
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.trial import Design


@dataclass(frozen=True)
class Batch:
    """The replicates that one job runs."""

    design: str
    n: int
    first: int
    count: int
    seed: int
    analysis: Json  # keys of an analysis file, to lay over the design's own
    regret_only: bool = False


class Experiment(Section):
    designs: Texts
    sizes: list[Annotated[int, Field(ge=20)]] = Field(min_length=1)
    replicates: int = Field(ge=2)
    batch: int = Field(50, ge=1)
    regret_only: bool = False
    analysis: dict[str, Any] = {}


class Study(Section):
    name: FileName = "simulation"
    seed: int = 1
    analysis: dict[str, Any] = {}
    experiments: dict[FileName, Experiment] = Field(min_length=1)

    def batches(self, folder: Path) -> Iterator[tuple[str, Batch, Path | None]]:
        """Each batch, with its experiment and the file of a user's own design."""
        for name, experiment in self.experiments.items():
            starts = range(0, experiment.replicates, experiment.batch)
            analysis = merged(self.analysis, experiment.analysis)
            for design, n, start in product(experiment.designs, experiment.sizes, starts):
                function, file = _locate(design, folder)
                count = min(experiment.batch, experiment.replicates - start)
                keys = self.seed, analysis, experiment.regret_only
                yield name, Batch(function, n, start, count, *keys), file


def _locate(design: str, folder: Path) -> tuple[str, Path | None]:
    if design in DESIGNS:
        return design, None
    file, _, function = design.rpartition(":")
    if not (folder / file).is_file():
        raise InputError(say.no_such_design(design, list(DESIGNS)))
    return function, (folder / file).resolve()


def load_design(name: str, file: Path | None) -> Design:
    if file is None:
        return DESIGNS[name]
    found = run_path(str(file))
    if not callable(found.get(name)):
        raise InputError(say.no_such_function(str(file), name))
    return found[name]
