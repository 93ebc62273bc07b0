"""Overlap: the spread of the held-out propensity in each treatment group, and its calibration."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array, thinned
from odtr.data.design.cohort import Cohort
from odtr.estimators.evidence import Evidence

_MOST_ROWS = 100_000


@dataclass(frozen=True)
class Overlap:
    stage: str
    title: str
    treatment: str
    received: list[int]  # a histogram of the propensity, from 0 to 1
    others: list[int]
    calibration: list[tuple[float, float]]  # by group: the mean propensity, and the share treated


def compared_arms(cohort: Cohort) -> Iterator[tuple[int, Array, range]]:
    """Each treated stage, some of its deciding patients, and the treatments to set against the
    rest. Of two treatments, the first would only mirror the second."""
    for t in cohort.treated:
        rows = thinned(cohort.decides(t), _MOST_ROWS)
        arms = cohort.stages[t].arms
        if rows.any():
            yield t, rows, range(arms) if arms > 2 else range(1, arms)


def propensity_overlap(evidence: Evidence) -> Iterator[Overlap]:
    cohort = evidence.cohort
    for t, rows, arms in compared_arms(cohort):
        stage, weights = cohort.stages[t], evidence.weights[rows]
        propensity = evidence.propensity(t)[rows]
        for arm in arms:
            got = cohort.treatment(t)[rows] == arm
            p = propensity[:, arm]
            groups = np.array_split(np.argsort(p, kind="stable"), min(max(len(p) // 50, 1), 10))
            expected = [float(np.average(p[x], weights=weights[x])) for x in groups]
            treated = [float(np.average(got[x], weights=weights[x])) for x in groups]
            yield Overlap(
                stage=stage.label,
                title=stage.title,
                treatment=stage.levels[arm],
                received=np.histogram(p[got], 20, (0, 1))[0].tolist(),
                others=np.histogram(p[~got], 20, (0, 1))[0].tolist(),
                calibration=list(zip(expected, treated)),
            )
