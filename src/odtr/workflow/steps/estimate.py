"""The estimate step, followed by its result files."""

from pathlib import Path

from odtr.arrays import Json
from odtr.data.table import Table
from odtr.pipeline.export import export_results
from odtr.pipeline.steps import estimate


def run(settings: Json, inputs: Json) -> Table:
    table = estimate.run({k: v for k, v in settings.items() if k != "folder"}, inputs)
    export_results(table, Path(settings["folder"]))
    return table
