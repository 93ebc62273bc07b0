"""The report's parts, and the files that they are written to."""

from odtr.report import rule_figures
from odtr.report.checklist import checklist
from odtr.report.flow import FLOW
from odtr.report.protocol import protocol
from odtr.results.findings import Findings
from odtr.results.registry import tables
from odtr.results.risk_curves import RISK_CURVES
from odtr.results.state import STATE
from odtr.results.table import FURTHER_KEYS, Contents, FigurePart, Part, TablePart
from odtr.spec.model import Analysis


def report_parts(contents: Contents) -> list[Part]:
    parts: list[Part] = [
        TablePart("protocol", "study", protocol),
        FLOW,
        *rule_figures.parts(contents),
    ]
    parts.append(TablePart("checklist", "checklist", checklist))
    return parts + [part for table in tables() for part in table.parts(contents)]


def contents_of(f: Findings) -> Contents:
    return Contents(
        list(f.summary.rules),
        bool(f.rows(RISK_CURVES)),
        bool(f.analysis.subgroups),
        bool(f.rows(STATE)),
        further_keys(f.analysis),
    )


def further_keys(analysis: Analysis) -> list[str]:
    return [key for key in FURTHER_KEYS if getattr(analysis, key)]


def part_files(contents: Contents) -> list[str]:
    files = []
    for part in report_parts(contents):
        if isinstance(part, FigurePart):
            files += [f"figures/{part.name}.png", f"figures/{part.name}.pdf"]
        else:
            files += [f"tables/{part.name}.csv", f"tables/{part.name}.tex"]
    return files
