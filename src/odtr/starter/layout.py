"""Find a table's id and time from how its rows are arranged. Names only choose among the columns
that the arrangement allows."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.arrangement import Arrangement, is_named_as_id
from odtr.data.history.visits import by_names, visit_names
from odtr.data.sources.cells import Cells
from odtr.data.sources.date_text import DAY
from odtr.spec import limits
from odtr.spec.labels import is_number

_GROUP = r"site|cent(er|re)|clinic|hospital|ward|practice|cluster|region|trial|visit|doctor"
_TIME = r"t|t0|time|(hour|day|week|month|year)s?"
_COUNTER = r"visit|period|stage|wave|cycle"
_VISIT = r"redcap_event_name|a?visit([ _.]?name)?|event[ _.]?name|time[ _.]?point"
_START, _STOP = r"t?[ _.]?start([ _.].*)?|time1", r"t?[ _.]?stop([ _.].*)?|time2|end([ _.]\w+)?"


def matches(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, name, re.IGNORECASE))


def named(pattern: str, among: list[str]) -> list[str]:
    return [name for name in among if matches(pattern, name)]


def first(names: list[str]) -> str | None:
    return next(iter(names), None)


@dataclass(frozen=True)
class RowTimes:
    """Of a table with several rows for each patient."""

    candidates: list[str]  # one, if it can be told
    stop: str | None = None  # of start–stop rows
    are_names: bool = False


class Layout:
    def __init__(self, cells: Cells) -> None:
        self.cells, self.arrangement = cells, Arrangement(cells)
        self.reader = self.arrangement.reader
        self.found = {name: cells.distinct(name, cells.everywhere) for name in cells.sheet.columns}
        self.dates = [name for name in self.found if self.reader.holds_dates(name)]
        self.numbers = [
            name
            for name, (_, labels) in self.found.items()
            if labels and name not in self.dates and all(map(is_number, labels[:200]))
        ]
        self.days = cache(self._days)
        hinted = [x for x in self.found if is_named_as_id(x) or matches(r".*[ _.]id", x)]
        self.ids = [x for x in hinted if not re.search(_GROUP, x, re.IGNORECASE)]
        self.id, self.other_ids = self._id()  # the others, if it may be one of them instead
        self.ids += [self.id] if self.id and self.id not in self.ids else []

    def _id(self) -> tuple[str | None, list[str]]:
        groupings = self.arrangement.groupings
        by_name = max(self.ids, key=lambda x: (is_named_as_id(x), self._count(x)), default=None)
        if patients := [x for x in groupings if x.is_of_patients]:
            best = patients[0]
            rivals = [x.column for x in patients if x.column in self.ids and x.count != best.count]
            # Two rows that differ in a yes or no may be a matched pair of patients.
            is_paired = all(self._count(x) == 2 and not self._is_time_name(x) for x in best.times)
            if is_paired and by_name and by_name != best.column:
                return by_name, [best.column]
            return best.column, [] if is_named_as_id(best.column) else rivals
        if by_name and (is_named_as_id(by_name) or self._count(by_name) == self.cells.n):
            return by_name, []
        own = first([x for x in self.found if self._numbers_rows(x)])
        doubtful = [
            x.column
            for x in groupings
            if x.times or x.column == by_name or x.fixed and x.is_contiguous and not own
        ]
        if doubtful or by_name and not own:
            return by_name or doubtful[0], list(dict.fromkeys(filter(None, [*doubtful, by_name])))
        return own, []

    def _count(self, name: str) -> int:
        return len(self.found[name][1])

    def _is_time_name(self, name: str) -> bool:
        return matches(f"{_TIME}|{_COUNTER}|{_VISIT}", name)

    def _numbers_rows(self, name: str) -> bool:
        """It differs in every row. So may a measurement, but not in order or as a first column."""
        if self._count(name) < self.cells.n or not self.arrangement.may_be_id(name):
            return False
        if name not in self.numbers:
            return not any(" " in x for x in self.found[name][1])
        is_first = name == next(iter(self.found)) and not self._is_time_name(name)
        return is_first or bool((np.diff(self.days(name)) == 1).all())

    @property
    def patient(self) -> Array:
        return self.found[self.id][0] if self.id else np.arange(self.cells.n)

    @property
    def is_long(self) -> bool:
        return bool(self.patient.max(initial=-1) + 1 < (self.patient >= 0).sum())

    def varies(self, name: str) -> bool:
        codes = self.found[name][0]
        own = np.zeros(self.patient.max() + 2, int)
        own[self.patient[codes >= 0]] = codes[codes >= 0]
        return bool(((codes >= 0) & (codes != own[self.patient])).any())

    def _days(self, name: str) -> Array:
        times = self.reader.read(name)
        return times.values / (DAY if times.are_dates else 1)

    def by_patient(self, values: Array, how: str) -> Array:
        """Such as each one's "min" or "max"."""
        return pd.Series(values).groupby(self.patient).agg(how).to_numpy()

    def successive(self, time: str) -> tuple[Array, Array]:
        """Each pair of one patient's rows that follow each other."""
        order = np.lexsort((self.days(time), self.patient))
        same = np.diff(self.patient[order]) == 0
        return order[:-1][same], order[1:][same]

    @cached_property
    def _orderly(self) -> list[str]:
        """The columns that go through a patient's rows as a time does."""
        return self.arrangement.grouping(self.id).times if self.id else []

    def row_times(self, measurements: list[str]) -> RowTimes:
        """`measurements` are columns of numbers or dates."""
        varying = [x for x in measurements if self.varies(x)]
        orderly = [x for x in varying if x in self._orderly]
        if orderly:  # in a shuffled file, irregular days show themselves only beside a counter
            before, after = self.successive(orderly[0])
            steps = {x: self.days(x)[after] - self.days(x)[before] for x in varying}
            orderly = [x for x in varying if x in orderly or (steps[x] > 0).mean() > 0.9]
        for start in [*named(_START, varying), *orderly]:
            if stop := self._stop(start, varying):
                return RowTimes([start], stop)
        visits = [x for x in self.found if x in self._orderly or matches(_VISIT, x)]
        visits = [x for x in visits if x not in measurements and self.varies(x)]
        visits = [x for x in visits if visit_names(self.cells, x)]
        if "redcap_event_name" in visits or visits and not orderly:
            return RowTimes(named(_VISIT, visits)[:1] or visits, are_names=True)
        possible = orderly or varying
        dated = [x for x in possible if x in self.dates]
        for likely in (named(_TIME, possible), dated, named(_COUNTER, possible)):
            if likely:
                return RowTimes(likely[:1] if likely is not dated else likely)
        # Time starts alike for most patients, unlike their age or a running total.
        starting = [x for x in orderly if self._starts_alike(x)]
        return RowTimes(starting or named(_START, varying) or orderly)

    def _starts_alike(self, name: str) -> bool:
        starts = pd.Series(self.by_patient(self.days(name), "min"))
        return bool(starts.value_counts().max() > len(starts) / 2)

    def _stop(self, start: str, varying: list[str]) -> str | None:
        """A column that mostly holds the next row's start or, with a start, is named as a stop."""
        later = [x for x in varying if (self.days(x) > self.days(start)).mean() > 0.5]
        before, after = self.successive(start)
        steps = {x: self.days(start)[after] - self.days(x)[before] for x in later}
        is_named = matches(_START, start)
        joining = [x for x in later if max((steps[x] == k).mean() for k in (0, 1)) > 0.75]
        # A second counter, such as a visit's number from 1 beside its week from 0, is no stop.
        joining = [x for x in joining if is_named or np.nanstd(self.days(x) - self.days(start)) > 0]
        return first([*joining, *(named(_STOP, later) if is_named else [])])

    def is_on_grid(self, times: Array) -> bool:
        """Whether each patient has one row at each of the first so many times."""
        distinct, rank = np.unique(times, return_inverse=True)
        patient = self.patient + 1
        counts = np.bincount(patient)
        is_whole = (np.bincount(patient, rank) == counts * (counts - 1) / 2).all()
        return bool(is_whole and len(distinct) <= limits.STAGES)

    def visit_order(self, column: str) -> list[str] | None:
        """By their dates. Or else, if no dates contradict it, as each patient's rows have them,
        unless the file was sorted by them; or by their names. REDCap's arms have visits of their
        own, whose names here lack the arm."""
        codes, names = self.found[column]
        stem = pd.Series([*map(without_arm, names), None]).take(codes).reset_index(drop=True)
        rows = pd.DataFrame({"patient": self.patient, "visit": stem}).dropna().drop_duplicates()
        visits = list(dict.fromkeys(rows.visit))
        dated = {pair for x in self.dates for pair in self._dated_pairs(stem, x)}
        if order := _only_order(visits, dated):
            return order
        rows["next"] = rows.groupby("patient").visit.shift(-1)
        pairs = set(rows.dropna()[["visit", "next"]].itertuples(index=False, name=None))
        order = _only_order(visits, pairs)
        alphabetical = [sorted(visits), sorted(visits, key=str.casefold)]
        if not order or order in alphabetical:
            order = by_names(visits)
        return order if order and all(order.index(a) < order.index(b) for a, b in dated) else None

    def _dated_pairs(self, visit: pd.Series, date: str) -> list[tuple[str, str]]:
        """The pairs of visits of which the first is the earlier for nearly everyone with both."""
        days = pd.Series(self.days(date)).groupby([self.patient, visit]).min().unstack()
        gaps = {(a, b): (days[b] - days[a]).dropna() for a, b in permutations(days.columns, 2)}
        return [pair for pair, gap in gaps.items() if (gap > 0).mean() > 0.9]

    def unscheduled_visit(self, column: str) -> tuple[str, str] | None:
        """A visit that has no fixed time, and the column of dates that shows it. Patients who leave
        early have such a visit before the usual day of one that it otherwise follows."""
        codes, names = self.found[column]
        stem = pd.Series([*map(without_arm, names), None]).take(codes).reset_index(drop=True)
        for date in self.dates:
            if not (pairs := self._dated_pairs(stem, date)):
                continue
            days = pd.Series(self.days(date)).groupby([self.patient, stem]).min().unstack()
            start = days.sub(days.min(axis=1), axis=0).mean().idxmin()
            days = days.sub(days[start], axis=0)
            for earlier, later in pairs:
                is_early = days[earlier].isna() & (days[later] < days[earlier].median())
                if is_early.sum() > max(1, days[later].count() / 100):  # more than slips of the pen
                    return later, date
        return None

    def outlasting(self, time: str, among: list[str]) -> list[str]:
        """The columns that could be the end of follow-up: none is before its patient's last row,
        and those with later rows have later ones."""
        last, found = self.by_patient(self.days(time), "max"), []
        for name in (x for x in among if (x in self.dates) == (time in self.dates)):
            own = pd.Series(self.by_patient(self.days(name), "max"))
            is_varied = own.nunique() > 1 and np.nanstd(last) > 0
            if is_varied and (own >= last).mean() > 0.97 and own.corr(pd.Series(last)) > 0.3:
                found.append(name)
        return found


def without_arm(visit: str) -> str:
    return re.sub(r"_arm_\d+$", "", visit)


def _only_order(visits: list[str], pairs: set[tuple[str, str]]) -> list[str] | None:
    """If just one order has the first of each pair before the second."""
    left, order = set(visits), list[str]()
    while len(ready := left - {b for a, b in pairs if a in left}) == 1:
        order += ready
        left -= ready
    return None if left else order
