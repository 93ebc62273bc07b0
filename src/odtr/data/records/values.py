"""Each variable's value in each row of the grid."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import identities
from odtr.data.records.bad_records import row_condition
from odtr.data.records.built import Freshness
from odtr.data.records.calendar_time import only_counts_days
from odtr.data.records.dropout import dropout_on_later_values
from odtr.data.records.expressions import parsed_on, strata
from odtr.data.records.final_outcome import last_measured
from odtr.data.records.grid import Grid
from odtr.data.records.reading_times import (
    MANY_CHANGE,
    at_own_visits,
    changed_before_start,
    changes_inside,
    latest_times,
    matched_times,
)
from odtr.data.records.series import ALWAYS, Moments, Series
from odtr.data.records.sources import Sources
from odtr.data.records.time_at_risk import TimeAtRisk
from odtr.data.shaping import bands
from odtr.messages.message import Message
from odtr.messages.uncoded import bias, note, warning
from odtr.spec.derived import raw
from odtr.spec.evaluation import evaluate

Column = tuple[Array, list[str] | None]


class Covariate(NamedTuple):
    read: Column  # the last value up to the time of reading
    age: Array | None  # how old that is when the stage starts, if it was asked for
    latest: Column | None  # the last value by the stage's start, if some are newer


class Values:
    def __init__(self, sources: Sources, grid: Grid, at_risk: TimeAtRisk, now: Array) -> None:
        """`now` is the time that new patients have reached."""
        self.sources, self.grid, self.endings = sources, grid, at_risk.endings
        self._now, self._at_risk = now, at_risk
        self.analysis, self.stage = sources.analysis, sources.stage
        self._measured = 0  # covariates; then in each row, how many are carried forward or missing
        self._carried, self._missing = np.zeros((2, len(grid.patient)), np.int16)
        self._merged: dict[str, tuple[Array, Array]] = {}
        self._treatments = {x: self._treatment(x) for x in sources.treatments if sources.has(x)}

    def treatment(self, column: str) -> Column:
        """The one in force when each stage starts."""
        series = self._treatments[column]
        index = self.grid.starts.latest(series)
        self.sources.mark(series.record[index[self._decides & (index >= 0)]])
        return np.append(series.value, np.nan)[index], series.levels

    @property
    def is_chosen_once(self) -> bool:
        return all(x.lasting and (x.time == ALWAYS).all() for x in self._treatments.values())

    def covariate(self, column: str, *, since: bool) -> Covariate:
        series = self._settled(self.sources.series(column), column)
        cutoff = self._cutoffs_of(column)
        if not since:  # its age needs the times at which it was recorded
            series = self._from_start(series, cutoff)
        index = cutoff.latest(series)
        stage = self.grid.stage
        if cutoff is not self.grid.starts:
            index[self.grid.first] = self._first_values(series, cutoff)
        values, when = (np.append(x, np.nan)[index] for x in (series.value, series.time))
        if isinstance(self.stage.carry, float) and not series.lasting:
            values[cutoff.time - when > self.stage.carry * (1 + 1e-9)] = np.nan
        if series.is_date:
            values[values > cutoff.time] = np.nan  # it has not happened yet
        self._mark(column, series.record[index[~np.isnan(values)]])
        if not series.lasting:
            repeated = np.append(False, index[1:] == index[:-1]) & (stage > 0)
            self._measured += 1
            self._carried += repeated & ~np.isnan(values)
            self._missing += np.isnan(values)
        age = None
        if since:
            age = np.where(
                when > ALWAYS, np.maximum(self.grid.starts.time, cutoff.time) - when, np.nan
            )
        latest = None
        if cutoff is not self.grid.starts and not (self.endings.new or series.is_date):
            newest = self.grid.starts.latest(series)
            if (newest != index).any():
                self._mark(column, series.record[newest[newest != index]])
                latest = np.where(newest == index, values, series.value[newest]), series.levels
        return Covariate((values, series.levels), age, latest)

    def baseline(self, column: str) -> Column:
        """The first stage's value, in all of a patient's rows."""
        grid = self.grid
        cutoff = self._cutoffs_of(column)
        series = self._from_start(self._settled(self.sources.series(column), column), cutoff)
        index = self._first_values(series, cutoff, unchanging_counts=True)
        values = np.append(series.value, np.nan)[index]
        if series.is_date:
            values[values > cutoff.time[grid.first]] = np.nan
            is_zero = (values == 0).any() and not (np.abs(values) > 0).any()
            tables = self.sources.tables
            if is_zero and not (tables.new or only_counts_days(column, self.analysis, tables)):
                text = f"'{column}' counts days from the origin, and is 0 wherever it is known."
                remedy = "For calendar time, list the origin's own column under `baseline`."
                self._notes.append(warning(f"{text} {remedy}"))
        self._mark(column, series.record[index[index >= 0]])
        return values[grid.patient], series.levels

    def freshness(self, rows: Array) -> list[Freshness]:
        """Of the covariates' values in these rows, by stage."""
        stage = self.grid.stage[rows]
        count = len(self.grid.edges) - 1
        carried, missing = (
            np.bincount(stage, x[rows], count).astype(int) for x in (self._carried, self._missing)
        )
        fresh = self._measured * np.bincount(stage, minlength=count) - carried - missing
        return [Freshness(*x) for x in zip(fresh.tolist(), carried.tolist(), missing.tolist())]

    def _first_values(
        self, series: Series, cutoff: Moments, *, unchanging_counts: bool = False
    ) -> Array:
        """The index of each patient's value for the first stage.

        Someone with none by the time of reading takes the last by the stage's start, if that can
        be no effect of treatment: it never changes, or they are one of the many whose treatment
        did not, and who need not lose it for the sake of a few.
        """
        grid, patients = self.grid, self.grid.patient[self.grid.first]
        index = Moments(patients, cutoff.time[grid.first]).latest(series)
        if cutoff is grid.starts or (index >= 0).all():
            return index
        early = changed_before_start(grid, self._changing)
        spared = ~early & (not grid.are_over(MANY_CHANGE, early))
        if unchanging_counts and not len(series.changes().time):
            spared[:] = True
        at_start = Moments(patients, grid.starts.time[grid.first]).latest(series)
        erased = (index < 0) & ~spared & (at_start >= 0) & grid.analysed
        if count := int((erased & early).sum()):
            text = (
                f"{count:,} patients changed treatment before the first stage, and have a "
                "covariate only from after that. It counts as missing, so what confounded their "
                "treatment is not adjusted for. Put the `origin` at the decision, or drop them."
            )
            remark = bias if grid.are_over(MANY_CHANGE, erased) else warning
            self._notes.append(remark(text))
        return np.where((index < 0) & spared, at_start, index)

    def remarks(self) -> Iterator[Message]:
        once = self.stage.decisions == "first"
        return changes_inside(self.grid, self._changing, self.endings.time, once=once)

    def dropout_remarks(self, arms: Array, included: Array, finished: Array) -> Iterator[Message]:
        return dropout_on_later_values(
            self.grid, self.endings, self._measurements(), arms, included, finished
        )

    def constant(self, column: str) -> Column:
        """A weight, cluster or fold."""
        series = self.sources.series(column)
        self.sources.mark(series.record)
        if len(changes := series.changes().record):
            table, row = self.sources.place(changes[0])
            table.cells.complain(
                column, row, "it changes within a patient", "Give each patient one value."
            )
        return self._own(series)[self.grid.patient], series.levels

    def outcome(self, column: str) -> Column:
        """The patient's own, or else the last one measured in the last stage."""
        series = self._settled(self.sources.series(column, history=False), column)
        grid = self.grid
        if (
            series.lasting
            and (series.time == ALWAYS).all()
            or self._is_patients_own(series, column)
        ):
            self._mark(column, series.record)
            return self._own(series)[grid.patient], series.levels
        is_covariate = column in self.sources.known
        values, records = last_measured(
            column, series, grid, self.endings, self._notes, is_covariate=is_covariate
        )
        self._mark(column, records)
        return values, series.levels

    def _mark(self, column: str, records: Array) -> None:
        """Count these records as used, and those that were averaged with them."""
        others, into = self._merged[column]
        self.sources.mark(records)
        self.sources.mark(others[np.isin(into, records, kind="table")])

    def _own(self, series: Series) -> Array:
        values = np.full(len(self.grid.counts), np.nan)
        values[series.patient] = series.value
        return values

    def _is_repeated(self, series: Series) -> bool:
        """Whether it is a patient's own value, written on each of their visits."""
        main = self.sources.tables.main
        counts = np.bincount(series.patient)
        visits = np.bincount(main.patient[~np.isnan(main.time)] if main.is_timed else main.patient)
        own = (series.record < self.sources.offsets[1]).all() and (series.record >= 0).all()
        every = (
            bool(own)
            and counts.max(initial=0) > 1
            and ((counts == 0) | (counts >= visits[: len(counts)])).mean() > 0.9
        )
        return bool(every and not len(series.changes().time))

    def _is_patients_own(self, series: Series, column: str) -> bool:
        if column in self.sources.known or series.lasting:
            return False
        main = self.sources.tables.main
        n = len(self.grid.counts)
        if (
            len(series.patient) == len(np.unique(series.patient))
            and main.is_timed
            and main.cells.has(column)
        ):
            ends = (
                main.extreme(main.time, n, largest)[series.patient] for largest in (True, False)
            )
            return any((series.time == end).all() for end in ends)
        return self._is_repeated(series)

    def _from_start(self, series: Series, read: Moments) -> Series:
        """A patient's own value holds before their first visit too."""
        first = Moments(read.patient[self.grid.first], read.time[self.grid.first])
        if series.lasting or (first.latest(series) >= 0).all():
            return series
        if not (self._at_risk.is_weighted or self._is_repeated(series)):
            return series
        return replace(series, time=np.full(len(series.time), ALWAYS))

    def _settled(self, series: Series, column: str) -> Series:
        self._merged[column] = series.merged()
        if len(conflicts := series.conflicts):
            table, row = self.sources.place(conflicts.min())
            sheet = table.cells.sheet
            how = "the last of their levels" if series.levels else "their mean"
            sheet.notes.append(
                note(
                    f"'{column}' has two values at one time {len(conflicts):,} times (first: "
                    f"{sheet.source}, row {sheet.rows[row[0]]}), and takes {how}."
                )
            )
        return series.settled()

    def _treatment(self, column: str) -> Series:
        series = self.sources.series(column)
        problem = f"this patient has another '{column}' at the same time"
        for table, rows in self.sources.places(series.conflicts):
            keys = table.keys
            own = keys.id, keys.time, keys.name, keys.value or column
            keep = partial(row_condition, table, own)
            table.cells.reject(keys.time or "", rows, problem, "Keep the one that held.", keep)
        return self._from_start(series.settled(), self.grid.starts)

    @cached_property
    def _decides(self) -> Array:
        starts = enumerate(self.grid.edges[:-1])
        return np.array([self.stage.decides(k, start) for k, start in starts])[self.grid.stage]

    @cached_property
    def _changing(self) -> list[Series]:
        """What a late entrant is first seen to take is no change."""
        found = [x for part in self.stage.parts for x in self._choices(part)]
        late = self._at_risk.late
        return [x.taken(~late[x.patient]) for x in found] if late.any() else found

    @cached_property
    def _cutoffs(self) -> Moments:
        if self.endings.new:
            started = self._changing if self.stage.decisions == "until_started" else []
            return latest_times(self.grid, self._now, started)
        ids, is_dose = self.sources.tables.ids, self.stage.is_dose
        found, match = matched_times(
            self.grid,
            self._changing,
            self._decides,
            ids,
            lambda: strata(self.sources),
            is_dose=is_dose,
        )
        if found is self.grid.starts:
            return found
        visits = (series for _, series in self._measurements())
        return at_own_visits(self.grid, found, match, self._changing, visits, self._notes)

    @property
    def _notes(self) -> list[Message]:
        return self.sources.tables.main.cells.sheet.notes

    def _cutoffs_of(self, column: str) -> Moments:
        """Who is in the cohort, or a subgroup, is decided at the first stage's start."""
        analysis, cutoffs, starts = self.analysis, self._cutoffs, self.grid.starts
        texts = filter(None, [analysis.cohort, *analysis.subgroups])
        defining = any(column == text or column in raw([], analysis.derive, text) for text in texts)
        if cutoffs is starts or self.endings.new or not defining:
            return cutoffs
        return Moments(starts.patient, np.where(self.grid.stage == 0, starts.time, cutoffs.time))

    def _measurements(self) -> Iterator[tuple[str, Series]]:
        """The covariates that are measured again and again."""
        for column in filter(self.sources.has, raw(self.stage.covariates, self.analysis.derive)):
            if not (series := self.sources.series(column)).lasting:
                yield column, series

    def _choices(self, part: str) -> list[Series]:
        """Series that change when a treatment does."""
        names = raw([part], self.analysis.derive)
        found = [self._treatments[name] for name in names if name in self._treatments]
        if part in self.analysis.derive and len(found) == len(names):
            found = self._derived(part, dict(zip(names, found))) or found
        if bins := self.stage.bins:
            found = [replace(series, value=bands(series.value, bins)) for series in found]
        return found

    def _derived(self, part: str, inputs: dict[str, Series]) -> list[Series]:
        """Nothing, if it is defined by stage, as with lag()."""
        parsed = parsed_on(self.analysis.derive[part], self.sources, inputs.__getitem__)
        if not parsed:
            return []
        points = Series.pooled([replace(x, levels=None) for x in inputs.values()])
        moments = Moments(points.patient, points.time)
        columns = {name: identities(x.at(moments), x.levels) for name, x in inputs.items()}
        values = evaluate(parsed[0], columns.__getitem__, len(points.time))
        return [replace(points, value=values).taken(~np.isnan(values))]
