"""What a fixed regime gives each patient at each stage."""

import numpy as np

from odtr.arrays import Json
from odtr.data.cohort import Cohort
from odtr.data.scope import assigned
from odtr.data.table import Table


def run(settings: Json, inputs: Json) -> Table:
    cohort, columns = Cohort(inputs["cohort"]), {}
    for t, tree in zip(cohort.treated, settings["assignments"]):
        decision = assigned(tree, cohort.variables, cohort.stages[t].levels)
        columns[f"decision/{t}"] = np.where(cohort.decides(t), decision, 0).astype(np.int8)
    return Table(columns)
