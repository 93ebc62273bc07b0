"""The keys of a simulation study's file, and its batches of replicates."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from runpy import run_path
from typing import Annotated, Any

from pydantic import Field

from odtr.analysis.loading import merged
from odtr.analysis.model import FileName, Section, Texts
from odtr.arrays import Json
from odtr.errors import InputError, listing, suggest
from odtr.files import checksum
from odtr.studies.simulation.designs import DESIGNS
from odtr.studies.simulation.trial import Design


class Experiment(Section):
    designs: Texts
    sizes: list[Annotated[int, Field(ge=20)]] = Field(min_length=1)
    replicates: int = Field(ge=2)
    batch: int = Field(50, ge=1)
    analysis: dict[str, Any] = {}


class Study(Section):
    name: FileName = "simulation"
    seed: int = 1
    analysis: dict[str, Any] = {}
    experiments: dict[FileName, Experiment] = Field(min_length=1)

    def batches(self, folder: Path) -> Iterator[tuple[str, Json]]:
        """Each batch's experiment, and the settings of `replicates.run`."""
        for name, experiment in self.experiments.items():
            starts = range(0, experiment.replicates, experiment.batch)
            for design, n, start in product(experiment.designs, experiment.sizes, starts):
                yield name, {
                    **_locate(design, folder),
                    "n": n,
                    "first": start,
                    "count": min(experiment.batch, experiment.replicates - start),
                    "seed": self.seed,
                    "analysis": merged(self.analysis, experiment.analysis),
                }  # fmt: skip


def _locate(design: str, folder: Path) -> Json:
    if design in DESIGNS:
        return {"design": design, "file": None}
    file, _, function = design.rpartition(":")
    if not (folder / file).is_file():
        raise InputError(
            f"there is no design '{design}'.{suggest(design, DESIGNS)} Use one of "
            f"{listing(DESIGNS, 20)}, or name your own as file.py:function."
        )
    return {
        "design": function,
        "file": str((folder / file).resolve()),
        "sha256": checksum(folder / file),
    }


def load_design(settings: Json) -> Design:
    if settings["file"] is None:
        return DESIGNS[settings["design"]]
    found = run_path(settings["file"])
    if not callable(found.get(settings["design"])):
        raise InputError(
            f"{settings['file']}: it has no function '{settings['design']}'. Check the name."
        )
    return found[settings["design"]]
