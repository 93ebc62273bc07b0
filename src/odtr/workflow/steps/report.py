"""Write the report, its figures and its tables."""

from pathlib import Path

from odtr.arrays import Json
from odtr.data.table import Table
from odtr.report.findings import Findings
from odtr.report.page import write_report


def run(settings: Json, inputs: Json) -> Table:
    flow = inputs["study"].meta["flow"] if inputs["study"] else []
    write_report(
        Findings(inputs["estimate"].meta, settings["about"], flow), Path(settings["folder"])
    )
    return Table({})
