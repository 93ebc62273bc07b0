"""Patients who leave part of the way through a stage: how many, and why."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr.arrays import thinned
from odtr.data.checks.covariates import association
from odtr.data.design.cohort import Exit
from odtr.data.design.finishing import Finished
from odtr.data.design.staging import Staging
from odtr.data.history.series import Moments
from odtr.messages import time_at_risk as say
from odtr.messages.message import Message

_CLEAR = 4.0  # standard errors, which allow for several covariates
_FEWEST, _MOST_ROWS = 30, 50_000
_FEW = 20  # patients at risk
_MANY_LOST = 0.25  # of a stage's patients
_NEARLY_ALL = 0.75  # of one treatment's, so that its risk late in the stage is not seen
_APART, _FAR_APART = 3.0, 0.01  # two risks differ by this many standard errors, and by this much


def losses_inside(staging: Staging, finished: Finished) -> Iterator[Message]:
    exits = finished.exits
    lost = exits.is_cut_short & (exits.share > 0)
    if late := (lost & (exits.exit != Exit.LOST)).sum():
        yield say.lost_late_in_stage(lost.sum(), late)
    if finished.table.outcome_column or not lost.any():
        return
    rows = _rows_at_risk(finished).assign(lost=lambda x: x.is_last & lost[x.patient])
    for keys, many in ((["stage"], _MANY_LOST), (["stage", "kind"], 2 * _MANY_LOST)):
        groups = rows.groupby(keys).lost.agg(["mean", "size"]).query(f"size >= {_FEW}")
        if (share := groups["mean"].max()) > many:
            start = staging.grid.edges[groups.reset_index().stage[groups["mean"].argmax()]]
            if "kind" in keys and share > _NEARLY_ALL:
                yield say.arm_lost_within_stage(share, start)
            else:
                yield say.many_lost_within_stage(share, start, "kind" in keys)
            return


def unlike_kaplan_meier(staging: Staging, finished: Finished) -> Iterator[Message]:
    """Once the losses are placed, a treatment's crude risk in a stage should be Kaplan–Meier's."""
    exits, weights = finished.exits, finished.comparable.weights
    if not (finished.table.stages[0].results.event and exits.is_cut_short.any()):
        return
    weights = weights / weights.mean()
    for _, rows in _rows_at_risk(finished).groupby(["stage", "kind"]):
        total, leaving = weights[rows.patient].sum(), rows.patient[rows.is_last].to_numpy()
        own, place = weights[leaving], np.unique(exits.share[leaving], return_inverse=True)[1]
        events, left = (np.bincount(place, x) for x in (own * exits.has_event[leaving], own))
        at_risk = total - np.cumsum(left) + left
        if not events.any() or (at_risk - events)[events > 0].min() < _FEW:
            continue
        events, at_risk = events[events > 0], at_risk[events > 0]
        survival = np.prod(1 - events / at_risk)
        error = survival * np.sqrt((events / at_risk / (at_risk - events)).sum())  # Greenwood's
        risk = events.sum() / (total - own @ (exits.exit[leaving] == Exit.LOST))
        if abs(risk - (1 - survival)) > max(_APART * error, _FAR_APART):
            start = staging.grid.edges[rows.stage.iloc[0]]
            yield say.risk_unlike_kaplan_meier(start, risk, 1 - survival)
            return


def _rows_at_risk(finished: Finished) -> pd.DataFrame:
    table, last = finished.table, finished.exits.last
    patient = np.repeat(np.arange(table.n, dtype=np.int32), table.counts)
    stage = (np.arange(len(patient)) - table.first[patient]).astype(np.int16)
    rows = pd.DataFrame({"patient": patient, "stage": stage, "kind": finished.comparable.kinds})
    return rows.assign(is_last=stage == last[patient])[stage <= last[patient]]


def dropout_on_later_values(staging: Staging, finished: Finished) -> Iterator[Message]:
    """The censoring model sees each covariate as it was at the stage's start. If patients who are
    about to leave have worse values by then than others at the same point, it misses why."""
    grid, included, follow_up = staging.grid, staging.included, staging.values.follow_up
    if not staging.values.measurements:
        return
    has_ended = follow_up.has_event
    if finished.table.outcome_column:  # those who have it finished, wherever their records end
        has_ended[included] |= finished.exits.exit == Exit.FINISHED
    rows = np.flatnonzero(thinned(included, _MOST_ROWS // len(grid.edges))[grid.patient])
    patient, stage = grid.patient[rows], grid.stage[rows]
    starts, ends = grid.edges[stage], grid.edges[stage + 1]
    end = follow_up.end[patient]
    ended = has_ended[patient]
    leaves = (end > starts) & (end <= ends) & (end < grid.edges[-1]) & ~ended
    if leaves.sum() < _FEWEST:
        return
    # The others are read at the points of a stage at which these left.
    shares = np.resize(((end - starts) / (ends - starts))[leaves], len(rows))
    when = np.where(leaves, end, (starts + shares * (ends - starts)).round(6))
    followed = when <= end
    among_included = np.cumsum(included[grid.patient])[rows] - 1
    groups = stage.astype(np.int64) << 16 | finished.comparable.kinds[among_included]
    found = []
    for name, series in staging.values.measurements.items():
        on_leaving = Moments(patient[leaves], end[leaves]).latest(series)
        recorded = np.append(series.time, np.nan)[on_leaving]
        # If those who leave have no record on that day, the others' of that day must not count.
        # Nor must the end of an episode, which leaving may have cut short.
        on_the_day = (
            series.is_diagnosis if series.lasting else (recorded == end[leaves]).mean() > 0.5
        )
        until = when if on_the_day else when - 1e-6
        first, last = (Moments(patient, time).latest(series) for time in (starts, until))
        known = followed & (first >= 0) & (last >= 0)
        if not (first != last)[known].any():
            continue
        facts, given = [series.value[last]], [series.value[first]]
        if series.lasting:  # a diagnosis may have recurred, or an episode come and gone
            facts.append(1.0 * (first != last))
        else:  # without the records' times, a fresher value of a lab that drifts would seem a cause
            given += [series.time[last], series.time[first]]
        tests = (np.column_stack([fact, leaves, *given])[known] for fact in facts)
        if any(abs(association(x, groups[known], patient[known])) > _CLEAR for x in tests):
            found.append(name)
    if found:
        yield say.dropout_on_later_values(found)
