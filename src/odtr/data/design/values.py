"""Each variable's value at each stage, from its series."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odtr.arrays import Array
from odtr.data.design.at_origin import strata
from odtr.data.design.grid import Grid
from odtr.data.design.new_users import treatment_series
from odtr.data.design.reading_times import (
    MANY_CHANGE,
    at_own_visits,
    changed_before_start,
    latest_times,
    matches,
    times_of_change,
)
from odtr.data.design.study_table import Freshness
from odtr.data.design.time_at_risk import TimeAtRisk
from odtr.data.history.column import Column, bands, looked_up
from odtr.data.history.log import Log
from odtr.data.history.model import PatientHistories
from odtr.data.history.series import ALWAYS, Moments, Series
from odtr.data.history.table import places
from odtr.messages import covariates as say
from odtr.messages import outcomes as say_outcome
from odtr.messages.readings import to_settle
from odtr.spec.derived import raw
from odtr.spec.model import Analysis

_FEW_EARLY = 0.02  # the share of final values that may come from early in the last stage


class Covariate(NamedTuple):
    read: Column  # the last value up to the time of reading
    age: Array | None = None  # how old that is when the stage starts, if it was asked for
    at_start: Column | None = None  # the last value by the stage's start, if some are newer


class Values:
    """A column has a value for each row of the grid or, if it is fixed, for each patient."""

    def __init__(
        self,
        analysis: Analysis,
        histories: PatientHistories,
        at_risk: TimeAtRisk,
        grid: Grid,
        washed_out: Array,
        log: Log,
    ) -> None:
        self.analysis, self.histories, self.grid, self.log = analysis, histories, grid, log
        self.at_risk, self.follow_up = at_risk, at_risk.follow_up
        self.stage, self.washed_out = analysis.stages[0], washed_out
        # Which records were read, counting through all tables; and a last place for those of none.
        self.used = np.zeros(sum(x.cells.n for x in histories.tables) + 1, bool)
        self._measured = 0  # covariates; then in each row, how many are carried forward or missing
        self._carried, self._missing = np.zeros((2, len(grid.patient)), np.int16)
        self.expiring = list[str]()  # the covariates that `carry` applies to
        # Of patients to advise: by measurement, when the value in each row was recorded.
        self.recorded_at: dict[str, Array] = {}
        parts = [x for stage in analysis.stages for x in stage.parts]
        self.treatments = {
            name: self._from_start(histories.variables[name].settled())
            for name in self.inputs(parts)
        }

    def inputs(self, names: list[str], text: str | None = None) -> list[str]:
        """The histories' variables that these columns are, or are derived from."""
        held, derive = self.histories.variables, self.analysis.derive
        derived = [x for x in names if x in held and x not in raw([x], derive)]
        others = raw([x for x in names if x not in derived], derive, text)
        return [x for x in (*derived, *others) if x in held]

    def treatment(self, name: str) -> Column:
        """The one in force when each stage starts."""
        series = self.treatments[name]
        if series.is_fixed:
            return self._own(series)
        index = self.grid.starts.latest(series)
        if (is_empty := np.isnan(series.value)).any():  # between decisions, the last one holds
            filled = np.append(np.flatnonzero(~is_empty), -1)
            latest = filled[self.grid.starts.latest(series.taken(~is_empty))]
            index = np.where(self.decides, index, latest)
        self.used[series.record[index[index >= 0]]] = True
        return Column(looked_up(series.value, index), series.levels)

    def covariate(self, name: str, *, since: bool) -> Covariate:
        recorded, grid = self.histories.variables[name], self.grid
        if recorded.is_fixed and not (since or recorded.is_date):
            return Covariate(self._own(recorded))
        series, cutoff = self._settled(recorded, name), self.reading_times(name)
        if not since:  # its age needs the times at which it was recorded
            series = self._from_start(series, cutoff)
        index = cutoff.latest(series)
        index[grid.first] = self._first_values(name, series, index[grid.first])
        carry = self.stage.carry if isinstance(self.stage.carry, float) else np.inf
        values = series.carried(index, cutoff.time, carry)
        if series.is_date:
            values[values > cutoff.time] = np.nan  # it has not happened yet
        self._mark(recorded, series.record[index[~np.isnan(values)]])
        if not series.lasting:
            repeated = np.append(False, index[1:] == index[:-1]) & (grid.stage > 0)
            self._measured += 1
            self._carried += repeated & ~np.isnan(values)
            self._missing += np.isnan(values)
            if not (series.is_own or series.is_date):
                self.expiring.append(name)
            if self.follow_up.is_open and name in self.expiring:
                self.recorded_at[name] = np.where(
                    np.isnan(values), np.nan, looked_up(series.time, index)
                )
        age = at_start = None
        if since:
            age = series.age(index, np.maximum(grid.starts.time, cutoff.time))
        if (cutoff.time < grid.starts.time).any() and not series.is_date:
            newest = grid.starts.latest(series)
            if (is_newer := newest != index).any():
                self._mark(recorded, series.record[newest[is_newer]])
                at_start = Column(np.where(is_newer, series.value[newest], values), series.levels)
        return Covariate(Column(values, series.levels), age, at_start)

    def baseline(self, name: str) -> Column:
        """The first stage's value."""
        recorded = self.histories.variables[name]
        if recorded.is_fixed and not recorded.is_date:
            return self._own(recorded)
        cutoff = self.reading_times(name)
        series = self._from_start(self._settled(recorded, name), cutoff)
        index = cutoff.taken(self.grid.first).latest(series)
        index = self._first_values(name, series, index, unchanging_counts=True)
        values = looked_up(series.value, index)
        if series.is_date:
            values[values > cutoff.time[self.grid.first]] = np.nan
        self._mark(recorded, series.record[index[index >= 0]])
        return Column(values, series.levels)

    def constant(self, name: str) -> Column:
        """A weight, cluster or fold."""
        series = self.histories.variables[name]
        for table, rows in places(self.histories.tables, series.changes().record):
            self.log.extend(table.cells.refusals(name, rows, say.changes_within_patient()))
        return self._own(series)

    def outcome(self, name: str) -> Column:
        """The patient's own, or else the last one measured in the last stage."""
        recorded, grid = self.histories.outcomes[name], self.grid
        series = self._settled(recorded, name)
        if series.is_fixed or series.is_own:
            self.used[recorded.record] = True
            return self._own(series)
        start, end = grid.edges[-2:]
        rows = np.flatnonzero(grid.stage == len(grid.edges) - 2)
        until = np.fmin(end, self.follow_up.end[grid.patient[rows]])
        is_at_visit = series.lasting or name in self._covariates  # it covers no time
        line, outcome = self.histories.timeline, self.analysis.outcome or ""
        covers = None if is_at_visit else line.cover(name) or line.cover(outcome)
        before_end = Moments(grid.patient[rows], np.fmin(until, np.nextafter(end, -np.inf)))
        # A value for the time after its visit is too late if that visit is at the horizon.
        index = (before_end if covers == "after" else Moments(grid.patient[rows], until)).latest(
            series
        )
        when, analysed = looked_up(series.time, index), grid.analysed[grid.patient[rows]]
        if series.lasting:  # a state at the end is unknown for those who left before it
            counts = (index >= 0) & (until >= end)
            self._doubt_lost_diagnoses(name)
        else:
            if not (covers or is_at_visit):
                earlier = looked_up(series.time, before_end.latest(series))
                covers = self._guess_cover(name, when[analysed], earlier[analysed])
            counts = when >= start if covers == "after" else when > start
        values = np.full(len(grid.patient), np.nan)
        values[rows[counts]] = series.value[index[counts]]
        self._mark(recorded, series.record[index[counts]])
        self.log.add(say_outcome.outcome_is_last_value(name, start, end))

        late, known = end - (end - start) / 4, counts & analysed
        left_early = known & (until < late)
        if not series.lasting and (when[known] >= late).sum() > known.sum() / 3:
            left_early = known & (when < late)  # or they missed the final visit
        if left_early.sum() > _FEW_EARLY * known.sum():
            self.log.add(say_outcome.outcome_from_earlier_visit(left_early.sum(), name, end))
        return Column(values, series.levels)

    def _doubt_lost_diagnoses(self, name: str) -> None:
        """A diagnosis is known though the patient later leaves. To count it, and also the time for
        which the others were free of it, is to analyse an event."""
        outcomes, follow_up = self.histories.outcomes, self.follow_up
        if not all(x.is_diagnosis for x in outcomes.values()):
            return
        left = self.grid.analysed & (follow_up.end < self.grid.edges[-1]) & ~follow_up.has_event
        made = outcomes[name].changes()
        if count := (left[made.patient] & (made.time <= follow_up.end[made.patient])).sum():
            self.log.add(say_outcome.diagnosis_is_event(name, count, list(outcomes)))

    @property
    def _covariates(self) -> list[str]:
        return raw([*self.analysis.baseline, *self.stage.covariates], self.analysis.derive)

    def _guess_cover(self, name: str, when: Array, earlier: Array) -> str:
        """A value at the last stage's start is for the time after it, as in an ordinary long table,
        unless some have a later one. `when` has the time of each patient's latest, and `earlier`
        that of their latest before the horizon."""
        start, end = self.grid.edges[-2:]
        if not (when > start).any():
            return "after"
        if count := ((when == start) | (when == end) & (earlier >= start)).sum():
            doubt = say_outcome.outcome_on_stage_edge(count, name, start, end)
            self.log.add(doubt.followed_by(to_settle("results_cover", "before", "after", name)))
        return "before"

    def freshness(self, patients: Array) -> list[Freshness]:
        """Of these patients' covariate values, by stage."""
        found = []
        for stage in range(len(self.grid.edges) - 1):
            rows = self.grid.first[patients & (self.grid.counts > stage)] + stage
            carried, missing = int(self._carried[rows].sum()), int(self._missing[rows].sum())
            found.append(
                Freshness(self._measured * len(rows) - carried - missing, carried, missing)
            )
        return found

    @cached_property
    def switches(self) -> list[Series]:
        """Series that change when a treatment does. What a late entrant is first seen to take is
        no change, and those who are washed out must not sway the others."""
        found = treatment_series(self.analysis, self.treatments)
        if bins := self.stage.bins:
            found = [replace(series, value=bands(series.value, bins)) for series in found]
        late = self.at_risk.is_late | self.washed_out
        return [x.taken(~late[x.patient]) for x in found] if late.any() else found

    @property
    def measurements(self) -> dict[str, Series]:
        """The covariates that have records over time: values, diagnoses and episodes. Changes in
        an episode of the treatment itself have a check of their own."""
        found = {x: self.histories.variables[x] for x in self.inputs(self.stage.covariates)}
        return {
            name: x
            for name, x in found.items()
            if len(x.time) and not (x.is_fixed or x.lasting and name in self.treatments)
        }

    def _own(self, series: Series) -> Column:
        self.used[series.record] = True
        return Column(series.by_patient(self.histories.n), series.levels)

    def _mark(self, recorded: Series, records: Array) -> None:
        """Count these records as used, and those that were averaged with them."""
        self.used[records] = True
        if recorded.tied.any():
            others, into = recorded.merged()
            self.used[others[np.isin(into, records, kind="table")]] = True

    def _first_values(
        self, name: str, series: Series, index: Array, *, unchanging_counts: bool = False
    ) -> Array:
        """The index of each patient's value for the first stage, from that of their last one by
        the time of reading.

        Someone with none by the time of reading takes the last by the stage's start, if that can
        be no effect of treatment: it never changes, or they are one of the many whose treatment
        did not, and who need not lose it for the sake of a few.
        """
        grid, cutoff = self.grid, self.reading_times(name)
        if not ((index < 0) & (cutoff.time[grid.first] < grid.edges[0])).any():
            return index
        early = changed_before_start(grid, self.switches)
        spared = ~early & (not grid.are_over(MANY_CHANGE, early))
        if unchanging_counts and not len(series.changes().time):
            spared[:] = True
        at_start = grid.starts.taken(grid.first).latest(series)
        erased = (index < 0) & ~spared & (at_start >= 0) & grid.analysed
        if count := (erased & early).sum():
            many = grid.are_over(MANY_CHANGE, erased)
            kind = say.many_measured_too_late if many else say.measured_too_late
            self.log.add(kind(count, name))
        return np.where((index < 0) & spared, at_start, index)

    def _from_start(self, series: Series, read: Moments | None = None) -> Series:
        """A patient's own value holds before their first visit too."""
        if series.lasting or not (self.at_risk.is_weighted or series.is_own):
            return series
        if ((read or self.grid.starts).taken(self.grid.first).latest(series) >= 0).all():
            return series
        if self.follow_up.is_open:  # a new patient's may change, though none did in the study
            is_first = np.diff(series.patient, prepend=-1) != 0
            return replace(series, time=np.where(is_first, ALWAYS, series.time))
        return replace(series, time=np.full(len(series.time), ALWAYS))

    def _settled(self, series: Series, name: str) -> Series:
        conflicts = series.conflicts
        if found := next(places(self.histories.tables, conflicts), None):
            table, rows = found
            place = table.source, table.row_number(rows)
            self.log.add(say.two_values_at_once(name, len(conflicts), *place, bool(series.levels)))
        return series.settled()

    @cached_property
    def decides(self) -> Array:
        """A mask of the rows of the stages that have a decision."""
        starts = enumerate(self.grid.edges[:-1])
        return np.array([self.stage.decides(k, start) for k, start in starts])[self.grid.stage]

    @cached_property
    def _cutoffs(self) -> Moments:
        """The time up to which each row's covariates are read."""
        grid = self.grid
        if (present := self.follow_up.present) is not None:
            started = self.switches if self.stage.decisions == "until_started" else []
            return latest_times(grid, present, started)
        changed = times_of_change(grid, self.switches, self.decides)
        if not (changed < grid.starts.time).any():
            return grid.starts
        kinds, ids = strata(self.analysis, self.histories), self.histories.ids
        match = matches(grid, changed, self.switches, kinds, ids, is_dose=self.stage.is_dose)
        found = Moments(grid.patient, np.fmin(changed[match], grid.starts.time))
        visits = (x for x in self.measurements.values() if not x.lasting)
        return at_own_visits(grid, found, match, self.switches, visits, self.log)

    def reading_times(self, name: str) -> Moments:
        """Who is in the cohort, or a subgroup, is decided by the first stage's start."""
        analysis, cutoffs, starts = self.analysis, self._cutoffs, self.grid.starts
        texts = filter(None, [analysis.cohort, *analysis.subgroups])
        if not any(name in (x, *raw([], analysis.derive, x)) for x in texts):
            return cutoffs
        is_early = (self.grid.stage == 0) & (cutoffs.time < starts.time)
        return Moments(starts.patient, np.where(is_early, starts.time, cutoffs.time))
