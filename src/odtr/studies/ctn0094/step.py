"""The step that makes the study's analysis table from its raw tables."""

from dataclasses import dataclass
from pathlib import Path

from odtr.data.design.study_table import StudyTable
from odtr.pipeline.steps.base import Step
from odtr.pipeline.steps.prepare import resources
from odtr.storage.codec import Source
from odtr.studies.ctn0094.settings import Settings
from odtr.studies.ctn0094.study import Recipe, build


@dataclass(frozen=True)
class Inputs:
    tables: dict[str, Source[Path]]  # empty for the synthetic trial


def run(settings: Settings, inputs: Inputs) -> StudyTable:
    paths = {name: table.get() for name, table in inputs.tables.items()}
    return StudyTable.of(*build(Recipe(settings, paths)))


STEP = Step("harmonize", "harmonize_study", Settings, Inputs, StudyTable, run, resources)
