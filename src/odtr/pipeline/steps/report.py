"""Gather what the report shows."""

from dataclasses import dataclass

from odtr.data.design.study_table import StudyTable
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.report.drawings import Drawing
from odtr.results.findings import Findings
from odtr.results.provenance import Provenance
from odtr.results.summary import Results
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Inputs:
    results: Source[Results]
    study: Source[StudyTable] | None
    figures: dict[str, Source[Drawing]]  # by name


def run(about: Provenance, inputs: Inputs) -> Findings:
    account = inputs.study.get().account if inputs.study else None
    return Findings(inputs.results.get().summary, about, account)


def resources(about: Provenance, size: Size) -> Resources:
    return Resources(size.resources(10 * size.stages).mem_mb, 1)


def loads(about: Provenance) -> list[str]:
    return ["report/templates/*", "estimators/*.py", "results/*.py", "rules/methods/*.py"]


STEP = Step("report", "write_report", Provenance, Inputs, Findings, run, resources, loads)
