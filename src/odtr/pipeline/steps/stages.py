"""Build the stages from a study's records."""

from dataclasses import dataclass
from pathlib import Path

from odtr.data.design.study_table import StudyTable
from odtr.data.history.log import Log
from odtr.data.history.reading_tables import open_table, read_tables
from odtr.data.preparation import build_stages, staging_settings
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.spec.model import Analysis
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    analysis: Analysis
    names: list[str]  # of the tables, as messages give them
    megabytes: int  # their size

    @classmethod
    def of(cls, analysis: Analysis, paths: list[Path]) -> "Settings":
        """What only the later steps read is left out, so that changing it builds nothing."""
        size = sum(x.stat().st_size for path in paths for x in [path, *path.rglob("*")])
        return cls(staging_settings(analysis), [path.name for path in paths], size // 1_000_000)


@dataclass(frozen=True)
class Inputs:
    tables: list[list[Source[Path]]]  # each file, and then its sidecar files


def run(settings: Settings, inputs: Inputs) -> StudyTable:
    analysis = settings.analysis
    opened = [open_table(analysis, k, files[0].get()) for k, files in enumerate(inputs.tables)]
    sheets = read_tables(analysis, opened)
    for sheet, name in zip(sheets, settings.names):
        sheet.source = name
    return build_stages(analysis, sheets, Log())


def resources(settings: Settings, size: Size) -> Resources:
    table = size.resources(12 * size.variables)
    return Resources(
        table.mem_mb + 8 * settings.megabytes, table.minutes + settings.megabytes / 100
    )


def loads(settings: Settings) -> list[str]:
    return ["data/sources/readers/*.py"]


STEP = Step("stages", "harmonize_records", Settings, Inputs, StudyTable, run, resources, loads)
