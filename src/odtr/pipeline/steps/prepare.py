"""Check the data, and make the cohort."""

from dataclasses import dataclass
from pathlib import Path

from odtr.data.design.cohort import Cohort
from odtr.data.preparation import prepare
from odtr.data.records.built import StudyTable
from odtr.data.sources.reading import read_sheet
from odtr.errors import InputError
from odtr.messages.uncoded import Problem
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
    analysis = settings.analysis
    problems = list[Problem]()
    if inputs.data:
        sheet = read_sheet(inputs.data[0].get(), analysis.columns(), analysis.file)
    else:
        assert inputs.study
        sheet = inputs.study.get().sheet()
    cohort = prepare(analysis, sheet, problems)
    if problems:
        raise InputError(*problems)
    return cohort


def resources(settings: object, size: Size) -> Resources:
    return size.resources(8 * size.variables + 8 * size.stages)


def loads(settings: Settings) -> list[str]:
    return ["data/sources/readers/*.py"]


STEP = Step("prepare", "prepare_cohort", Settings, Inputs, Cohort, run, resources, loads)
