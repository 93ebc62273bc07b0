"""Gather a simulation study's batches into its tables and plots."""

from pathlib import Path

import pandas as pd

from odtr.arrays import Json
from odtr.data.table import Table
from odtr.report.simulation import write_simulation


def run(settings: Json, inputs: Json) -> Table:
    frames = [
        pd.DataFrame({"experiment": name, **batch.columns})
        for name, batches in inputs["experiments"].items()
        for batch in batches
    ]
    write_simulation(pd.concat(frames, ignore_index=True), Path(settings["folder"]))
    return Table({})
