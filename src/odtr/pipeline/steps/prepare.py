"""Check the data, and make the cohort."""

from dataclasses import dataclass
from pathlib import Path

from odtr.data.design.cohort import Cohort
from odtr.data.design.study_table import StudyTable
from odtr.data.history.log import Log
from odtr.data.history.reading_tables import open_table, read_tables
from odtr.data.preparation import build_stages, prepare
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.spec.model import Analysis
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    analysis: Analysis  # its `preparation_settings`


@dataclass(frozen=True)
class Inputs:
    """One of the two is given."""

    data: list[Source[Path]]  # the file, and then its sidecar files
    study: Source[StudyTable] | None


def run(settings: Settings, inputs: Inputs) -> Cohort:
    analysis, log = settings.analysis, Log()
    if inputs.data:
        opened = [open_table(analysis, 0, inputs.data[0].get())]
        built = build_stages(analysis, read_tables(analysis, opened), log)
    else:
        assert inputs.study
        built = inputs.study.get()
        if built.columns:  # a built-in study's long table
            built = build_stages(analysis, [built.sheet()], log)
    cohort = prepare(analysis, built, log)
    log.stop_if_refused()
    return cohort


def resources(settings: object, size: Size) -> Resources:
    return size.resources(8 * size.variables + 8 * size.stages)


def loads(settings: Settings) -> list[str]:
    return ["data/sources/readers/*.py"]


STEP = Step("prepare", "prepare_cohort", Settings, Inputs, Cohort, run, resources, loads)
