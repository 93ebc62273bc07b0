"""Warn of dropout that depends on what was measured inside a stage.

The censoring model sees each covariate as it was at the stage's start. If patients who are about to
leave have worse values by then than others at the same point, it misses why they left.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr.arrays import Array, thinned
from odtr.data.design.cohort import Exit
from odtr.data.design.finishing import Finished
from odtr.data.design.staging import Staging
from odtr.data.history.series import Moments
from odtr.messages import time_at_risk as say
from odtr.messages.message import Message

_CLEAR = 4.0  # standard errors, which allow for several covariates
_FEWEST, _MOST_ROWS = 30, 50_000


def dropout_on_later_values(staging: Staging, finished: Finished) -> Iterator[Message]:
    grid, included, follow_up = staging.grid, staging.included, staging.values.follow_up
    has_ended = follow_up.has_event
    if finished.table.outcome_column:  # those who have it finished, wherever their records end
        has_ended[included] |= finished.exits.exit == Exit.FINISHED
    rows = np.flatnonzero(thinned(included, _MOST_ROWS // len(grid.edges))[grid.patient])
    patient, starts, ends = grid.patient[rows], grid.starts.time[rows], grid.ends[rows]
    end = follow_up.end[patient]
    ended = has_ended[patient]
    leaves = (end > starts) & (end <= ends) & (end < grid.edges[-1]) & ~ended
    if leaves.sum() < _FEWEST:
        return
    # The others are read at the points of a stage at which these left.
    shares = np.resize(((end - starts) / (ends - starts))[leaves], len(rows))
    when = np.where(leaves, end, (starts + shares * (ends - starts)).round(6))
    followed = when <= end
    groups = [grid.stage[rows], finished.arms[rows]]
    found = []
    for name, series in staging.values.measurements.items():
        on_leaving = Moments(patient[leaves], end[leaves]).latest(series)
        recorded = np.append(series.time, np.nan)[on_leaving]
        # If those who leave have no record on that day, the others' of that day must not count.
        until = when if (recorded == end[leaves]).mean() > 0.5 else when - 1e-6
        first, last = (Moments(patient, time).latest(series) for time in (starts, until))
        known = followed & (first >= 0) & (last >= 0)
        if (first != last)[known].any():
            columns = [
                series.value[last],
                leaves,
                series.value[first],
                series.time[last],
                series.time[first],
            ]
            frame = pd.DataFrame(np.column_stack(columns)[known])
            centred = frame - frame.groupby([x[known] for x in groups]).transform("mean")
            if abs(_z(centred.to_numpy())) > _CLEAR:
                found.append(name)
    if found:
        yield say.dropout_on_later_values(found)


def _z(columns: Array) -> float:
    """Of the association between the last value and leaving, given the columns after those two.
    Those hold the records' times, or a fresher value of a lab that drifts would seem a cause."""
    pair, given = columns[:, :2], columns[:, 2:]
    products = (pair - given @ np.linalg.lstsq(given, pair, rcond=None)[0]).prod(axis=1)
    return float(
        products.sum() / max(np.sqrt(products @ products), 1e-6 * np.abs(pair).max(), 1e-300)
    )
