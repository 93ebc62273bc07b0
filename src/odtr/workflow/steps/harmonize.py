"""Make a built-in study's analysis table from its raw tables."""

from odtr.arrays import Json
from odtr.data.table import Table
from odtr.studies.ctn0094.study import build


def run(settings: Json, inputs: Json) -> Table:
    frame, flow = build(settings["recipe"])
    columns = {
        str(name): column.to_numpy(object, na_value=None)
        if column.dtype == "str"
        else column.to_numpy()
        for name, column in frame.items()
    }
    return Table(columns, {"flow": flow})
