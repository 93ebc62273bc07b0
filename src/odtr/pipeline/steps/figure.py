"""Draw one of the report's figures."""

from collections.abc import Iterable
from dataclasses import dataclass

from odtr.data.design.study_table import Account
from odtr.pipeline.steps.base import Resources, Size, Step
from odtr.report.drawings import Drawing, draw, figure_parts
from odtr.results.findings import Findings
from odtr.results.provenance import Provenance
from odtr.results.summary import Results
from odtr.results.table import Contents
from odtr.storage.codec import Source


@dataclass(frozen=True)
class Settings:
    name: str
    contents: Contents
    about: Provenance

    @classmethod
    def of(cls, name: str, contents: Contents, about: Provenance) -> "Settings":
        """No figure shows the report's title or notice, so changing those starts no job."""
        wording = about.analysis.report.model_copy(update={"title": None, "notice": None})
        analysis = about.analysis.model_copy(update={"report": wording})
        return cls(name, contents, Provenance(analysis, about.checksum, about.versions))


@dataclass(frozen=True)
class Inputs:
    results: Source[Results]
    account: Source[Account] | None


def run(settings: Settings, inputs: Inputs, earlier: Iterable[Drawing] = ()) -> Drawing:
    account = inputs.account.get() if inputs.account else None
    findings = Findings(inputs.results.get().summary, settings.about, account)
    return draw(findings, figure_parts(settings.contents)[settings.name], earlier)


def resources(settings: Settings, size: Size) -> Resources:
    return Resources(size.resources(0).mem_mb, 0.1)


def loads(settings: Settings) -> list[str]:
    return ["estimators/*.py", "results/*.py", "rules/methods/*.py"]


STEP = Step("figure", "draw_figure", Settings, Inputs, Drawing, run, resources, loads)
