"""What to do about the time in which patients were not under observation: the key `late_entry`.

A regime needs a patient's whole past. So under `exclude`, those who enter late are left out, and
the others are censored at their first gap. If nothing in the analysis changes over time, the past
is known, and under `weight` everyone stays. Each event then also stands for those that happened
unseen, with the weight that reproduces the product-limit estimator under delayed entry (Turnbull's
ghosts).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from odtr.arrays import Array
from odtr.data.design.grid import Grid
from odtr.data.history.log import Log
from odtr.data.history.model import Ending, FollowUp, PatientHistories, Unseen
from odtr.data.history.timeline_keys import last_time
from odtr.errors import InputError
from odtr.messages import time_at_risk as say
from odtr.messages.readings import to_settle
from odtr.spec.derived import raw
from odtr.spec.model import Analysis

_FEW_UNBROKEN = 0.25  # of the patients who are followed longest
_FEW_AT_RISK = 5
_BLIND = 0.02  # the share of follow-up for which hardly anyone may be at risk


@dataclass(frozen=True)
class TimeAtRisk:
    follow_up: FollowUp  # the history's, but ended at a gap where that censors
    is_late: Array  # they are left out
    is_weighted: bool


def time_at_risk(
    analysis: Analysis, histories: PatientHistories, in_cohort: Array, log: Log
) -> TimeAtRisk:
    follow_up, unseen = histories.follow_up, histories.follow_up.unseen
    if follow_up.entry is None:
        return TimeAtRisk(follow_up, np.zeros(histories.n, bool), is_weighted=False)
    horizon = last_time(analysis)
    unbroken_until = np.full(histories.n, np.inf)
    np.minimum.at(unbroken_until, unseen.patient, unseen.start)
    matters = bool((unbroken_until[in_cohort] < horizon).any())
    changing = next(_changing(analysis, histories), None) if len(unseen.patient) else None
    reading = analysis.late_entry
    if reading == "weight" and changing and matters:
        raise InputError(say.cannot_weight_late_entry(changing))
    if not reading:
        end = np.where(in_cohort, follow_up.end, np.nan)
        few = matters and _few_are_unbroken(unbroken_until, end, horizon)
        reading = "weight" if few and not changing else "exclude"
        if matters and not changing:
            settle = to_settle("late_entry", reading, "exclude" if few else "weight")
            log.add(say.late_entry_guessed(reading).followed_by(settle))

    if reading == "exclude":
        late = unbroken_until == -np.inf
        follow_up = _ended_at(follow_up, ~late & (unbroken_until < horizon), unbroken_until)
    else:
        # An event in a gap is among those that the weights stand for, so it cannot count too.
        inside = np.isfinite(unseen.start) & (follow_up.end[unseen.patient] < unseen.stop)
        left = np.full(histories.n, np.nan)
        left[unseen.patient[inside]] = unseen.start[inside]
        entry = follow_up.entry
        follow_up = _ended_at(follow_up, ~np.isnan(left), left)
        late = entry >= np.fmin(follow_up.end, horizon)  # they were never at risk
    if late.all():
        raise InputError(say.everyone_enters_late(reading == "exclude" and not changing))
    return TimeAtRisk(follow_up, late, reading == "weight" and matters)


def _changing(analysis: Analysis, histories: PatientHistories) -> Iterator[str]:
    """The columns for which what a patient shows on entry may not hold for the time before it."""
    stage = analysis.stages[0]
    yield from filter(None, [stage.reward, stage.is_dose and stage.column])
    names = [*stage.parts, *analysis.baseline, *stage.covariates]
    for name in raw(names, analysis.derive, analysis.cohort):
        series = histories.variables[name]
        in_main = (series.record < histories.tables[0].cells.n).all()
        if len(series.changes().time) or not (series.lasting or in_main):
            yield name


def _few_are_unbroken(unbroken_until: Array, end: Array, horizon: float) -> bool:
    """Whether few of those who are followed longest were seen throughout."""
    if np.isnan(end).all():
        return False
    far = min(horizon, float(np.nanquantile(end, 0.9)))
    return bool((unbroken_until[end >= far] >= far).mean() < _FEW_UNBROKEN)


def _ended_at(follow_up: FollowUp, patients: Array, times: Array) -> FollowUp:
    """These patients' follow-up ends at a gap, without an event."""
    patients = patients & (times < follow_up.reach)  # unless a row marks them as lost before it
    end, unseen = np.where(patients, times, follow_up.end), follow_up.unseen
    kept = ~(unseen.start >= end[unseen.patient])
    return replace(
        follow_up,
        ending=np.where(patients, np.int8(Ending.GAP), follow_up.ending),
        end=end,
        reach=np.where(patients, times, follow_up.reach),
        unseen=Unseen(unseen.patient[kept], unseen.start[kept], unseen.stop[kept]),
    )


def truncation_weights(follow_up: FollowUp, grid: Grid, arms: Array, weights: Array) -> Array:
    """The patients' `weights`, raised for events while others of their arm were unseen."""
    end, (zero, horizon) = follow_up.end, grid.edges[[0, -1]].tolist()
    ended = follow_up.has_event & (end <= horizon)
    found = weights.copy()
    for arm in np.unique(arms[weights > 0]):
        own = (arms == arm) & (weights > 0) & ~np.isnan(end)
        spells = list(_blind_spells(follow_up, own, zero, horizon))
        if ended.any() and sum(b - a for a, b in spells) > _BLIND * (horizon - zero):
            raise InputError(say.nobody_under_observation(*max(spells, key=lambda x: x[1] - x[0])))
        found *= _event_weights(follow_up, ended & own, weights * own)
    return found


def unseen_by_stage(unseen: Unseen, grid: Grid, included: Array) -> list[int]:
    """How many of each stage's patients are under observation at no time in it."""
    counts = []
    for stage, (start, stop) in enumerate(pairwise(grid.edges)):
        in_stage = (included & (grid.counts > stage))[unseen.patient]
        counts.append(int((in_stage & (unseen.start <= start) & (unseen.stop >= stop)).sum()))
    return counts


def _blind_spells(
    follow_up: FollowUp, patients: Array, zero: float, horizon: float
) -> Iterator[tuple[float, float]]:
    """The spells in which hardly any of these patients were seen, though more were later."""
    spells, end = follow_up.unseen, follow_up.end[patients]
    edges = np.unique(np.clip([zero, *spells.start, *spells.stop, *end], zero, horizon))
    alive = _weight_from(end, np.ones(len(end)), edges[1:])
    unseen = _weight_unseen(follow_up, edges[1:], patients.astype(float))
    blind = (alive - unseen < _FEW_AT_RISK) & (unseen >= _FEW_AT_RISK)
    turns = np.flatnonzero(np.diff(blind, prepend=False, append=False))
    return zip(edges[turns[::2]].tolist(), edges[turns[1::2]].tolist())


def _event_weights(follow_up: FollowUp, ended: Array, weights: Array) -> Array:
    """How many events each patient's stands for; 1 for those without one. Patients whose
    `weights` are 0 are ignored.

    From the last event back: the weight of all who outlast it, over that of those seen to.
    """
    end, counted = follow_up.end, weights > 0
    times, place = np.unique(end[ended], return_inverse=True)
    events = np.bincount(place, weights[ended], len(times))
    outlast = _weight_from(end[counted], weights[counted], times) - events
    seen = outlast - _weight_unseen(follow_up, times, weights)
    factors = np.ones(len(times))
    ghosts = 0.0
    for k in reversed(range(len(times))):
        if seen[k] > 1e-9:
            factors[k] = (outlast[k] + ghosts) / seen[k]
        ghosts += (factors[k] - 1) * events[k]
    found = np.ones(len(end))
    found[ended] = factors[place]
    return found


def _weight_unseen(follow_up: FollowUp, times: Array, weights: Array) -> Array:
    """The weight of the patients who are followed past each time, but unseen at it."""
    unseen = follow_up.unseen
    stop = np.minimum(unseen.stop, follow_up.end[unseen.patient])
    own = weights[unseen.patient]
    return _weight_from(stop, own, times) - _weight_from(unseen.start, own, times)


def _weight_from(values: Array, weights: Array, limits: Array) -> Array:
    """For each limit, the total weight of the values that are at least that large."""
    order = np.argsort(values)
    beyond = np.append(np.cumsum(weights[order][::-1])[::-1], 0)
    return beyond[np.searchsorted(values[order], limits, "left")]
