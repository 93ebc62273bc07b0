"""recommendations.csv: each patient's advice, from the rule that was learned without them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.sources.columns import typed
from odtr.estimators.evidence import Evidence
from odtr.results.findings import Summary
from odtr.spec.labels import USUAL


@dataclass(frozen=True)
class Recommendations:
    """A row for each rule, patient and decision."""

    id: Array
    stage: Array  # these two and `rule` are indices
    treatment: Array  # -1 where it is left to the clinician
    blip: Array
    rule: Array


def recommendations(evidence: Evidence) -> Recommendations:
    cohort = evidence.cohort
    parts = [(*[np.zeros(0, int)] * 4, np.zeros(0))]
    for number, name in enumerate(evidence.question.rules):
        for t in cohort.treated:
            rows = np.flatnonzero(cohort.decides(t))
            advice = evidence.advice(name, t)
            place = np.full(len(rows), number), rows, np.full(len(rows), t)
            treatment = np.where(advice.defers, -1, advice.treatment)
            parts.append((*place, treatment[rows], advice.blip[rows]))
    rule, patient, stage, treatment, blip = map(np.concatenate, zip(*parts))
    order = np.lexsort((stage, patient, rule))
    return Recommendations(
        cohort.ids[patient[order]], stage[order], treatment[order], blip[order], rule[order]
    )


def recommendations_frame(summary: Summary, advice: Recommendations) -> pd.DataFrame:
    stages = summary.cohort.stages
    stage = advice.stage
    treated = [s.label for s in stages if s.treatment]
    levels = [level for s in stages for level in s.levels]
    if (advice.treatment < 0).any():
        levels.append(USUAL)
    starts = np.cumsum([0, *(len(s.levels) for s in stages)])
    place = np.where(advice.treatment < 0, -1, starts[stage] + advice.treatment)
    labels = typed([s.label if s.treatment else treated[0] for s in stages])
    return pd.DataFrame(
        {
            "id": typed(advice.id),
            "stage": labels.array[stage],
            "treatment": typed(levels).array[place],
            "blip": advice.blip,
            "regime": pd.array(list(summary.rules), "str")[advice.rule],
        }
    )
