"""The results as data frames."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from odtr.data.columns import typed
from odtr.summary.model import (
    Contrast,
    CrossCheck,
    CurvePoint,
    Followers,
    LearnerLoss,
    MainValue,
    Results,
    Summary,
    Weights,
)


def summary_frames(summary: Summary) -> dict[str, pd.DataFrame]:
    """The result tables, by the names in `names.TABLES`."""
    return {
        "estimates": _frame(MainValue, summary.estimates),
        "contrasts": _frame(Contrast, summary.contrasts),
        "followers": _frame(Followers, summary.followers),
        "estimators": _frame(CrossCheck, summary.estimators),
        "risk_curves": _frame(CurvePoint, summary.risk_curves),
        "weights": _frame(Weights, summary.weights),
        "learners": _frame(LearnerLoss, summary.learners),
    }


def _frame(kind: Any, rows: Sequence[object]) -> pd.DataFrame:
    frame = pd.DataFrame(map(vars, rows), columns=[field.name for field in fields(kind)])
    for column in {"stage", "treatment"} & set(frame):
        frame[column] = typed(frame[column])
    return frame


def recommendations_frame(results: Results) -> pd.DataFrame:
    stages, advice = results.summary.cohort.stages, results.recommendations
    stage, treated = advice.stage, [s.label for s in stages if s.treatment]
    levels = [level for s in stages for level in s.levels]
    starts = np.cumsum([0, *(len(s.levels) for s in stages)])
    labels = typed([s.label if s.treatment else treated[0] for s in stages])
    return pd.DataFrame(
        {
            "id": typed(advice.id),
            "stage": labels.array[stage],
            "treatment": typed(levels).array[starts[stage] + advice.treatment],
            "blip": advice.blip,
            "regime": pd.array(list(results.summary.rules), "str")[advice.rule],
        }
    )
