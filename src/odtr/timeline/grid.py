"""Which stages there are, and which of them each patient reaches."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odtr.analysis import limits
from odtr.analysis.model import Analysis
from odtr.arrays import Array
from odtr.errors import InputError
from odtr.timeline.series import Moments


def stage_edges(analysis: Analysis, latest: float) -> Array:
    """Each stage's start, then the last one's end. `latest` stands in for a missing horizon."""
    line = analysis.timeline
    assert line
    if isinstance(line.every, list):
        edges = np.array([*line.every, line.horizon], float)
    else:
        count = max(np.ceil(round((line.horizon or latest) / line.every, 9)), 1)
        if count > limits.STAGES:
            raise InputError(
                f"`timeline` would make {count:,.0f} stages, over the limit of {limits.STAGES}. "
                "Lengthen `every`, shorten `horizon`, or name each patient's `origin`."
            )
        edges = np.minimum(np.arange(count + 1) * line.every, line.horizon or np.inf).round(9)
    if analysis.horizon:
        edges = edges[: max(int((edges[:-1] <= float(analysis.horizon)).sum()), 1) + 1]
    return edges


@dataclass(frozen=True)
class Grid:
    """The built table's rows: by patient, and then by stage."""

    edges: Array
    counts: Array  # of each patient's stages

    @cached_property
    def patient(self) -> Array:
        return np.repeat(np.arange(len(self.counts), dtype=np.int32), self.counts)

    @cached_property
    def first(self) -> Array:
        """Each patient's first row."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def stage(self) -> Array:
        return (np.arange(len(self.patient)) - self.first[self.patient]).astype(np.int16)

    @cached_property
    def starts(self) -> Moments:
        return Moments(self.patient, self.edges[self.stage])

    @property
    def ends(self) -> Array:
        return self.edges[self.stage + 1]

    @property
    def earlier(self) -> Array:
        """When the stage before began. The first is taken to follow one of its own length."""
        return np.append(2 * self.edges[0] - self.edges[1], self.edges)[self.stage]

    def rows_of(self, patient: Array, time: Array, from_start: bool) -> Array:
        """The row of the stage that holds each time, or -1. One at an edge is in the stage that
        it ends or, `from_start`, in the stage that it begins."""
        stage = np.searchsorted(self.edges, time, "right" if from_start else "left") - 1
        return np.where(
            (stage >= 0) & (stage < self.counts[patient]), self.first[patient] + stage, -1
        )
