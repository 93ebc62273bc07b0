"""The time up to which each stage's covariates are read.

Someone whose treatment changed since the stage before is read on the day of the change, since later
values may be its effects. If everyone else were read at the stage's start, the time of reading
would reveal the treatment, and any drift in a lab would pass for confounding. So those who could
have made the same change, and did not, are read on a day drawn from the days on which the others
did: prescription time-distribution matching. The draw depends on the patient's id alone. The days
are those of their own cohort and subgroup; if nobody there changed, it is the stage's start.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.design.grid import Grid
from odtr.data.design.lots import lots
from odtr.data.history.log import Log
from odtr.data.history.series import Moments, Series
from odtr.messages import covariates as say

MANY_CHANGE = 0.1  # of a stage's patients
_AT_VISITS = 0.5  # the share of changes that fall on the day of a measurement
_MOST_MEASUREMENTS = 2  # that are looked at for that


def times_of_change(grid: Grid, treatments: list[Series], decides: Array) -> Array:
    """For each row with a decision, when its treatment last changed since the stage before, or NaN.
    Of a joint treatment's parts, the earliest change counts. If all changes are at the stages'
    starts, none is needed."""
    changed = np.full(len(grid.patient), np.nan)
    found = [series.changes() for series in treatments]
    for changes in [] if all(np.isin(x.time, grid.edges).all() for x in found) else found:
        when = np.append(changes.time, np.nan)[grid.starts.latest(changes)]
        changed = np.fmin(changed, np.where(decides & (when > grid.earlier), when, np.nan))
    return changed


def matches(
    grid: Grid,
    changed: Array,
    treatments: list[Series],
    strata: Array,
    ids: Array,
    *,
    is_dose: bool,
) -> Array:
    """For each row, the row on the day of whose change it is read, or else itself."""
    match = np.arange(len(grid.patient), dtype=np.int32)
    # Patients are alike if they are of one stratum and stage, and had one treatment at the last.
    group = strata[grid.patient] * len(grid.edges) + grid.stage
    earlier = Moments(grid.patient, grid.earlier)
    for series in treatments:
        before = series.at(earlier)
        codes, found = pd.factorize(before == 0 if is_dose else before, use_na_sentinel=False)
        group = pd.factorize(group * len(found) + codes)[0]
    changers = np.flatnonzero(~np.isnan(changed))
    changers = changers[np.lexsort((changed[changers], group[changers]))]
    counts = np.bincount(group[changers], minlength=group.max() + 1)
    others = np.flatnonzero(np.isnan(changed) & (counts[group] > 0))
    drawn = lots(ids, grid.stage[others], grid.patient[others], purpose="reading")
    first = np.cumsum(counts) - counts
    own = group[others]
    match[others] = changers[first[own] + (drawn * counts[own]).astype(int)]
    return match


def at_own_visits(
    grid: Grid,
    matched: Moments,
    match: Array,
    treatments: list[Series],
    measurements: Iterable[Series],
    log: Log,
) -> Moments:
    """Where treatment changes at visits, those who change have a fresh measurement. So the others
    are read at a visit of their own, if they had one since the stage before. Someone who changed
    between visits is not, as their next may show the effect; nor is anyone matched with them."""
    changes = Series.pooled([replace(series.changes(), levels=None) for series in treatments])
    changes = changes.taken(grid.analysed[changes.patient])
    days = Moments(changes.patient, changes.time)
    drawn = matched.time < grid.starts.time
    counted = drawn & grid.analysed[grid.patient]
    for series in islice(measurements, _MOST_MEASUREMENTS):
        times = np.append(series.time, np.nan)
        if (times[days.latest(series)] == days.time).sum() < _AT_VISITS * len(days.time):
            continue
        is_fresh = times[matched.latest(series)] > grid.earlier
        is_stale = drawn & ~is_fresh & is_fresh[match]
        visit = times[grid.starts.latest(series)]
        has_visit = visit > grid.earlier
        stays_stale = counted & is_stale & ~has_visit & ~np.isnan(visit)
        if stays_stale.sum() > MANY_CHANGE * counted.sum():
            log.add(say.stages_without_visit())
        return Moments(grid.patient, np.where(is_stale & has_visit, visit, matched.time))
    return matched


def latest_times(grid: Grid, now: Array, started: list[Series]) -> Moments:
    """For open histories: each stage's start or, in the stage that they are in, the present.

    For a treatment that is only ever `started`, the decision closes on the day that it is.
    """
    present = now[grid.patient]
    for changes in (series.changes() for series in started):
        rows = grid.rows_of(changes.patient, changes.time, from_start=True)
        is_open = (rows >= 0) & ~np.isnan(present[rows])
        np.minimum.at(present, rows[is_open], changes.time[is_open])
    current = (grid.starts.time < present) & (present < grid.ends)
    return Moments(grid.patient, np.where(current, present, grid.starts.time))


def changed_before_start(grid: Grid, treatments: list[Series]) -> Array:
    """The patients whose treatment changed within a stage's length before the first stage."""
    early = np.zeros(len(grid.counts), bool)
    zero = grid.edges[0]
    for changes in (series.changes() for series in treatments):
        early[changes.patient[(changes.time < zero) & (changes.time > grid.earlier[0])]] = True
    return early
