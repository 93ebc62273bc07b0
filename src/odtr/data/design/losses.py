"""What to do with a patient whose follow-up ends part of the way through a stage.

When the outcome is an event, dropping everyone who is lost within a stage, while keeping its
events, would raise the risk. So those lost in its first half are dropped, and the others come
through it and are then censored: the actuarial rule. That suits losses which are spread out. Where
it misses a treatment's Kaplan–Meier risk in the stage, as when a trial closes early in it, as many
of the earliest are dropped as makes the two agree. That is `cut_losses`.

For any other outcome the stage is cut into `slices`, each with its losses and then its deaths.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.design.grid import Grid
from odtr.data.history.model import Ending, FollowUp

_FEW = 20  # patients at risk
_CLOSE = 0.002  # two risks within this, or within a third of a standard error, agree
# A stage's share of deaths times its share of losses, up to which their order hardly matters.
_NEGLIGIBLE = 0.005
_MOST_SLICES = 6


@dataclass(frozen=True)
class Losses:
    """Each array has an entry for each row of the grid."""

    is_lost: Array  # follow-up ends before the stage does, and not by an event
    has_begun: Array  # the patient was followed for some of it
    comes_through: Array  # they are lost, yet count as coming through
    kinds: Array  # the treatment and subgroup, within which that was decided


def cut_losses(
    follow_up: FollowUp, grid: Grid, weights: Array, kinds: Array, *, of_event: bool
) -> Losses:
    """`weights` are the patients', and 0 outside the cohort."""
    if np.isnan(follow_up.end).all():  # the data place nothing within a stage
        nobody = np.zeros(len(grid.patient), bool)
        return Losses(nobody, nobody, nobody, kinds)
    ended = grid.has_had(follow_up, Ending.EVENT, Ending.COMPETING)
    share = grid.share_followed(follow_up, np.arange(len(grid.patient)))
    lost = (share < 1) & ~ended
    kept = np.zeros_like(lost)
    if of_event and lost.any():
        kept = lost & ~_dropped(grid, share, lost, ended, weights[grid.patient], kinds)
    return Losses(lost, share > 0, kept, kinds)


def _dropped(
    grid: Grid, share: Array, lost: Array, ended: Array, weights: Array, arms: Array
) -> Array:
    """`share` is how much of the stage was followed, and `ended` marks an event of either kind."""
    found = lost & (share < 0.5)
    counted = weights > 0
    groups = grid.stage.astype(np.int32) * (int(arms.max()) + 1) + arms
    at_risk = np.bincount(groups, weights)
    leaving = np.flatnonzero((lost | ended) & counted)
    for k in np.unique(groups[lost & counted]):
        rows = leaving[groups[leaving] == k]
        total = float(at_risk[k])
        events = weights[rows] @ ended[rows]
        risk = _kaplan_meier(share[rows], ended[rows], weights[rows], total)
        if not risk:
            continue
        actuarial = events / (total - weights[rows] @ found[rows])
        error = np.sqrt(risk * (1 - risk) / total * np.median(weights[rows]))
        if abs(actuarial - risk) > max(_CLOSE, error / 3):
            rows = rows[lost[rows]]
            rows = rows[np.lexsort((pd.util.hash_array(grid.patient[rows]), share[rows]))]
            too_many = np.cumsum(weights[rows]) - weights[rows] / 2 > total - events / risk
            found[rows] = ~too_many | (share[rows] == 0)  # these were never at risk in it
    return found


def _kaplan_meier(share: Array, ended: Array, weights: Array, total: float) -> float:
    """The stage's risk while enough are at risk, or 0 if that would leave out many of its events.
    The arrays are of those who leave."""
    times, place = np.unique(share, return_inverse=True)
    events, leaving = (np.bincount(place, x, len(times)) for x in (weights * ended, weights))
    at_risk = total - np.cumsum(leaving) + leaving
    enough = at_risk >= _FEW * np.median(weights)
    if events[~enough].sum() > events[enough].sum() / 10:
        return 0.0
    return float(1 - np.prod(1 - events[enough] / at_risk[enough]))


def slices(
    share: Array | None, at_risk: Array, lost: Array, ended: Array, interim: list[float]
) -> Iterator[tuple[float, Array, Array]]:
    """In order of time: when a slice of a stage starts, who is lost in it, and who then has an
    event or dies before the next slice's losses. The arrays are by patient, and `interim` has the
    times at which the stage's rewards are known.

    A slice's losses are taken to happen together, at their mean time.
    """
    start = 0.0
    if share is not None and lost.any():
        overlap = float(lost.sum()) * float(ended.sum()) / float(at_risk.sum()) ** 2
        starts = _slice_starts(overlap, set(interim))
        place = np.searchsorted(starts, share, "right") - 1
        now = np.zeros_like(lost)
        for k in np.unique(place[lost]):
            later = lost & (place == k)
            first = ended & (share <= share[later].mean() + 1e-9)
            yield start, now, first
            start, now, ended = starts[k], later, ended & ~first
        lost = now
    yield start, lost, ended


def _slice_starts(overlap: float, interim: set[float]) -> list[float]:
    """The times at which the stage's rewards are known, and as many even ones as its deaths need.
    The error of slicing falls with the square of their number."""
    count = min(ceil(sqrt(overlap / _NEGLIGIBLE)), _MOST_SLICES)
    even = [k / count for k in range(1, count)]
    if count <= len(interim) + 1:
        even = [x for x in even if x < min(interim, default=1)]
    return sorted({0.0, *even, *interim})
