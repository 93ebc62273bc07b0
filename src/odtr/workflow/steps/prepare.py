"""Read and check the data, and store the cohort."""

from pathlib import Path

import pandas as pd

from odtr.analysis.model import Analysis
from odtr.arrays import Json
from odtr.data.preparation import prepare
from odtr.data.reading import read_sheet
from odtr.data.sheet import from_frame
from odtr.data.table import Table
from odtr.errors import InputError
from odtr.files import checksum


def run(settings: Json, inputs: Json) -> Table:
    analysis, problems = Analysis.model_validate(settings["analysis"]), list[str]()
    if inputs["data"]:
        sheet = from_frame(
            pd.DataFrame(dict(inputs["data"].columns)), "the data", analysis.columns()
        )
    else:
        path = Path(settings["path"])
        sheet = read_sheet(path, analysis.columns(), analysis.file)
        if checksum(path) != settings["sha256"]:
            raise InputError(f"{path} changed during the run. Run the same command again.")
    table = prepare(analysis, sheet, problems)
    if problems:
        raise InputError(*problems)
    return table
