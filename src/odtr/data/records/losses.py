"""Who counts as lost during a stage, when the outcome is an event.

Dropping everyone who is lost within a stage, while keeping its events, would raise the risk. So
those lost in its first half are dropped, and the others come through it and are then censored: the
actuarial rule. That suits losses which are spread out. Where it misses a treatment's Kaplan–Meier
risk in the stage, as when a trial closes early in it, as many of the earliest are dropped as makes
the two agree.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.records.grid import Grid
from odtr.messages.message import Message
from odtr.messages.uncoded import bias, note, warning

_MANY_LOST = 0.25  # of a stage's patients
_NEARLY_ALL = 0.75  # of one treatment's, so that its risk late in the stage is not seen
_FEW = 20  # patients at risk
_CLOSE = 0.002  # two risks within this, or within a third of a standard error, agree


def dropped(
    grid: Grid, share: Array, lost: Array, ended: Array, weights: Array, arms: Array
) -> Array:
    """Each array has an entry for each row of the grid. `share` is how much of the stage was
    followed, `ended` marks an event of either kind, and rows outside the cohort weigh 0."""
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


def remarks(
    grid: Grid, lost: Array, kept: Array, included: Array, arms: Array
) -> Iterator[Message]:
    """On the rows that are lost within their stage, of which `kept` count as coming through."""
    if late := int((kept & included).sum()):
        yield note(
            f"Of {(lost & included).sum():,} patients lost within a stage, the {late:,} lost late "
            "in it count as having come through it. Dropping them all while keeping the stage's "
            "events would raise the risk."
        )
    count = int(arms.max()) + 1
    by_arm = grid.stage.astype(np.int32) * count + arms
    for who, groups, width, many in (
        ("patients", grid.stage, 1, _MANY_LOST),
        ("one treatment's or subgroup's patients", by_arm, count, 2 * _MANY_LOST),
    ):
        at_risk = np.bincount(groups, included)
        shares = np.where(at_risk >= _FEW, np.bincount(groups, lost & included), 0)
        shares = shares / np.maximum(at_risk, 1)
        if shares.max() > many:
            remark = bias if width > 1 and shares.max() > _NEARLY_ALL else warning
            yield remark(
                f"{shares.max():.0%} of {who} are lost within the stage that starts at "
                f"{grid.edges[shares.argmax() // width]:g}, so its part of the outcome is only "
                "approximate. Shorten `every`, or end with an earlier `horizon`."
            )
            return
