"""One regime's SDR scores for the risk by the end of each stage before the last."""

from dataclasses import replace

import numpy as np

from odtr.arrays import Json
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.estimation.outcome import fit_outcome
from odtr.estimation.scores import StageFit, regime_scores, score_after
from odtr.pipeline.steps.context import learner_of, sample_of, stage_fit


def run(settings: Json, inputs: Json) -> Table:
    cohort, cap = Cohort(inputs["cohort"]), settings["cap"]
    each = [settings | {"stage": t} for t in range(len(inputs["links"]))]
    samples = [sample_of(cohort, one, inputs["imputed"]) for one in each]
    columns = {}
    for horizon in settings["horizons"]:
        later: list[StageFit] = []
        for t in range(horizon, -1, -1):
            final = cohort.final(t) if t < horizon else np.nan_to_num(cohort.final(t))
            learner = learner_of(each[t], settings["library"])
            q = fit_outcome(samples[t], score_after(final, later, cap), learner).honest
            later.insert(0, replace(stage_fit(cohort, t, inputs["links"][t], q), final=final))
        columns[f"score/{horizon}"] = regime_scores(later, cap)
    return Table(columns)
