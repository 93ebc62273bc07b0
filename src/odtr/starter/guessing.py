"""Guess a table's layout from its columns' names and contents. Causal roles, and whatever could be
read in two ways, are left to the user."""

import json
import re
from functools import cache

import numpy as np

from odtr.arrays import Array
from odtr.data.history.statuses import is_named_censored
from odtr.data.sources.cells import BINARY_WORDS, Cells
from odtr.data.sources.date_text import DAY
from odtr.data.sources.dates import TimeReader
from odtr.messages.phrases import joined
from odtr.spec import limits
from odtr.spec.expressions import as_written
from odtr.spec.labels import is_number
from odtr.starter.proposal import Proposal, Value

_SURELY_PATIENT = (
    r"(patient|participant|person|subject|subj|pat|pt|p|usubj|record)?[ _.]?id(num|no)?"
    r"|(patient|pat|subject)[ _.]?(no|num|number)|patient|participant|subject|seqn|who|mrn"
)
_PATIENT = rf"{_SURELY_PATIENT}|.*[ _.]id"
_GROUP = r"site|cent(er|re)|clinic|hospital|ward|practice|cluster|region|trial|visit|doctor"
_TIME = r"t|t0|time|visit|week|month|day|period|stage"
_START, _STOP = r"t?[ _.]?start([ _.].*)?|time1", r"t?[ _.]?stop([ _.].*)?|time2|end([ _.]\w+)?"
_UNIT = r"(time|days?|weeks?|months?|years?|date|dt)"
_ANY_TIME = r"(?!fu|follow|surv|os[ _.]).*[ _.]time"
_END = (
    rf"(fup?|follow(ed|[ _.]?up)?|surv(ival)?|os|exit|end|left|censor|t?stop)([ _.]?{_UNIT}|_on)?"
    rf"|last[ _.]?(seen|contact|visit|alive|fu|follow[ _.]?up|{_UNIT}).*|time|days|{_ANY_TIME}"
    rf"|{_UNIT}[ _.]?(to[ _.A-Z].*|(of[ _.])?(fup?|follow|surv|observ).*)"
)
_TO_OTHER = (  # the time to something that need not end follow-up, such as surgery
    rf"{_UNIT}[ _.]?to(?![ _.]?(death|event|end|exit|last|cens|follow|fu|outcome)).*"
)
_NOT_DAYS = r".*(week|month|year|hour).*|.*[ _.](wks?|mos?|yrs?)"
_DEATH = (
    rf"dod|(death|died|dth|event)[ _.]?({_UNIT}|on|at)|{_UNIT}[ _.]?(of|to)?[ _.]?(death|event)"
)
_ENTRY = rf"t?[ _.]?start([ _.]{_UNIT})?|time1"
_ORIGIN = r".*(accept|entry|enter|enrol|index|random|baseline|diagnos|admi|inclu|start|origin).*"
_STARTED = r".*(tx|treat|drug|therap|transplant|initiat|began).*"
_STATUS = (
    r"(fu)?[ _.]?stat(us)?|event|dead|died|death|delta|.*[ _.]event|cnsr|cens(or(ed)?)?"
    r"|(vital|os|pfs|dfs|surv(ival)?|event|death|final|fu|follow[ _.]?up)[ _.]status"
)
_LOST = r"lost|censored"
_ROUND = (1, 2, 3, 5, 7, 14, 30, 60, 90, 180, 365)
_STAGES = 6


class Guessing:
    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.reader = TimeReader(cells)
        self.found = {name: cells.distinct(name, cells.everywhere) for name in cells.sheet.columns}
        self.dates = [name for name in self.found if self.reader.holds_dates(name)]
        self.numbers = [
            name
            for name, (_, labels) in self.found.items()
            if labels and name not in self.dates and all(map(is_number, labels[:200]))
        ]
        self.ids = [
            x
            for x in self.found
            if matches(_PATIENT, x) and not re.search(_GROUP, x, re.IGNORECASE)
        ]
        self.id = max(
            self.ids,
            key=lambda x: (matches(_SURELY_PATIENT, x), len(self.found[x][1])),
            default=None,
        )
        self.days = cache(self._days)

    @property
    def patient(self) -> Array:
        return self.found[self.id][0] if self.id else np.arange(self.cells.n)

    @property
    def is_long(self) -> bool:
        return bool(self.patient.max(initial=-1) + 1 < (self.patient >= 0).sum())

    def guess(self, *, has_records: bool = False) -> Proposal:
        made = Proposal(self.id, self.is_long)
        end = None
        statuses = [x for x in named(_STATUS, list(self.found)) if 1 < len(self.found[x][1]) <= 9]
        times = [x for x in [*self.dates, *self.numbers] if x != self.id and x not in statuses]
        if made.is_long:
            varying = [x for x in times if self.varies(x)]
            start = first(named(_START, varying))
            end = self._stop(start, varying) if start else None
            by_name = first([*named(_TIME, varying), *filter(self.dates.__contains__, varying)])
            made.time = start if end else by_name or start
            on_grid = made.time and not (end or has_records) and self._is_on_grid(made.time)
            times = [x for x in times if x not in varying]
            ends = named(_END, times) if any(not self.varies(x) for x in statuses) else []
            if not made.time or on_grid and not ends:
                return made
            if not end and self._add_periods(made, statuses):
                return made
        times = [x for x in times if len(self.found[x][1]) > 2]
        dates = [x for x in times if x in self.dates]
        origins = [x for x in named(_ORIGIN, dates) if not matches(_STARTED, x)]
        is_dated = origins or made.time in self.dates
        ends = [end] if end else named(_END, [x for x in times if is_dated or x not in dates])
        ends = likely = [x for x in ends if x not in origins]
        # Of several, a name that says follow-up goes before any other time, and a date before days.
        ends = [x for x in ends if not matches(_ANY_TIME, x)] or ends
        ends = [x for x in ends if x in dates] or ends
        if not (made.is_long or has_records or ends and statuses):
            return made
        line = made.timeline = self.grid(first(origins) or made.time, first(ends) or made.time)
        if end:
            line["rows"] = "start_stop"
        if origins or has_records and dates and not made.is_long:
            self._offer(made, "origin", origins, dates)
        if not made.is_long and (starts := named(_START, [x for x in times if x not in dates])):
            self._offer(made, "entry", named(_ENTRY, starts), starts)
            if not line["entry"]:
                made.remarks["entry"] += "; remove this if all were followed from time zero"
        if statuses or end or ends and has_records:
            self._offer(made, "end", ends, times)
        if statuses:
            line["event"] = self._event(made, statuses)
        started = [x for x in named(_STARTED, dates) if x not in (*origins, *ends)]
        if started and not made.is_long:
            self._offer(made, "started", started, [])
        if line.get("end") and not end:
            is_dated = bool(is_dated or started or has_records and dates)
            self._question_end(made, ends[0], times, is_dated=is_dated)
        if line.get("end") and not end and statuses:
            others = [x for x in times if x not in (*origins, *started, ends[0])]
            rivals = [x for x in others if self._may_time(x, statuses, ends[0], likely)]
            if rivals := [x for x in rivals if self._differs(x, ends[0], first(origins))]:
                made.timeline |= {"every": None, "horizon": None, "end": None}
                made.remarks["end"] = (
                    f"perhaps {joined([ends[0], *rivals[:5]], 'or')}; a status counts at `end`, so "
                    "if the event has times of its own, name them under `event`"
                )
        return made

    def death_times(self) -> list[str]:
        return [x for x in named(_DEATH, [*self.dates, *self.numbers]) if len(self.found[x][1]) > 2]

    def _may_time(self, column: str, statuses: list[str], end: str, likely: list[str]) -> bool:
        """Whether a status may go with this column, and not with `end`: by their names, as only
        those with one of its values have it, or as it is another end that most have."""
        is_time = column in self.dates or re.search(_UNIT, column, re.IGNORECASE)
        if not (is_time or column in likely):
            return False
        filled = self.found[column][0] >= 0
        stems = set(map(_stem, statuses))
        if _stem(column) in stems - {""} or matches(_DEATH, column):
            return True
        for codes in (self.found[x][0] for x in statuses):
            shares = [filled[codes == k].mean() for k in np.unique(codes[codes >= 0])]
            if max(shares) > 0.5 and min(shares) < 0.05:
                return True
        return column in likely and filled.mean() > 0.9 and _stem(end) not in stems - {""}

    def _differs(self, column: str, end: str, origin: str | None) -> bool:
        """A date and a number of days may be one time, counted from 0 or from 1."""
        apart = self.days(column) - self.days(end)
        if (column in self.dates) == (end in self.dates):
            return bool((np.abs(apart) > 0).any())
        if not origin:
            return True
        apart += self.days(origin) * (1 if end in self.dates else -1)
        return bool((np.abs(apart) > 1).mean() > 0.02)

    def _question_end(self, made: Proposal, end: str, times: list[str], *, is_dated: bool) -> None:
        """Leave `end` as a choice if the one likely column may not be it."""
        deaths = [
            x for x in named(_DEATH, times) if (self.days(x) > self.days(end)).any()
            or (x in self.dates) != (end in self.dates)
        ]  # fmt: skip
        if is_dated and end not in self.dates and matches(_NOT_DAYS, end):
            remark = f"a column of dates or days; {end} must first be converted to days"
        elif deaths:
            remark = f"perhaps {end}, with `event: {deaths[0]}`, which has times of its own"
        elif matches(_TO_OTHER, end):
            remark = f"perhaps {joined(times[:6], 'or')}"
        else:
            return
        made.timeline |= {"every": None, "horizon": None, "end": None}
        made.remarks["end"] = remark
        if deaths and "event" in made.timeline:
            made.timeline["event"] = None
            made.remarks["event"] = f"perhaps {deaths[0]}; a status would count at `end`"

    def _offer(self, made: Proposal, key: str, likely: list[str], others: list[str]) -> None:
        """Propose the column if only one is likely."""
        made.timeline[key] = likely[0] if len(likely) == 1 else None
        if len(likely) != 1 and (likely or others):
            made.remarks[key] = f"perhaps {joined((likely or others)[:6], 'or')}"

    def _event(self, made: Proposal, statuses: list[str]) -> str | None:
        name = statuses[0]
        values = sorted(self.found[statuses[0]][1])
        if len(statuses) > 1:
            made.remarks["event"] = f"{joined(statuses, 'or')}; another may be `competing`"
        elif name.upper() == "CNSR":
            return f"{name} == 0"
        elif is_named_censored(name):
            made.remarks["event"] = f'"{name} == 0" if 1 = censored, or else "{name} == 1"'
        elif all(x.casefold() in BINARY_WORDS for x in values):
            return name
        else:
            last = values[-1] if is_number(values[-1]) else repr(values[-1])
            example = json.dumps(f"{as_written(name)} == {last}")
            made.remarks["event"] = f"a condition, such as {example}; likewise `competing`"
        return None

    def varies(self, name: str) -> bool:
        codes = self.found[name][0]
        own = np.zeros(self.patient.max() + 2, int)
        own[self.patient[codes >= 0]] = codes[codes >= 0]
        return bool(((codes >= 0) & (codes != own[self.patient])).any())

    def _days(self, name: str) -> Array:
        times = self.reader.read(name)
        return times.values / (DAY if times.are_dates else 1)

    def successive(self, time: str) -> tuple[Array, Array]:
        """Each pair of one patient's rows that follow each other."""
        order = np.lexsort((self.days(time), self.patient))
        same = np.diff(self.patient[order]) == 0
        return order[:-1][same], order[1:][same]

    def _stop(self, start: str, varying: list[str]) -> str | None:
        """A column that is named so or, whatever its name, mostly holds the next row's start."""
        later = [x for x in varying if (self.days(x) > self.days(start)).mean() > 0.5]
        before, after = self.successive(start)
        steps = {x: self.days(start)[after] - self.days(x)[before] for x in later}
        joining = [x for x in later if max((steps[x] == k).mean() for k in (0, 1)) > 0.75]
        return first([*joining, *named(_STOP, later)])

    def _is_on_grid(self, time: str) -> bool:
        """Whether each patient has one row at each of the first so many times."""
        if time in self.dates or len(self.found[time][1]) > limits.STAGES:
            return False
        rank = np.unique(self.days(time), return_inverse=True)[1]
        patient = self.patient + 1
        counts = np.bincount(patient)
        return bool((np.bincount(patient, rank) == counts * (counts - 1) / 2).all())

    def _add_periods(self, made: Proposal, statuses: list[str]) -> bool:
        """The timeline for person-period rows that begin late or have gaps, if they are such."""
        time = made.time or ""
        days, (before, after) = self.days(time), self.successive(time)
        steps = days[after] - days[before]
        if not (len(steps) and (length := float(steps.min())) > 0):
            return False
        if (steps % length).any() or (steps == length).mean() < 0.75:
            return False
        is_first = ~np.isin(np.arange(self.cells.n), after)
        statuses = [x for x in statuses if self.varies(x) and not matches(_LOST, x)]
        flags = [self.cells.indicator(x, self.cells.everywhere, {}) for x in statuses]
        if not any((x[is_first] == 1).any() for x in flags):  # a status that is noted at visits
            return False
        count = int(np.quantile(np.bincount(self.patient + 1)[1:], 0.75))
        merged = -(-count // (2 * _STAGES))
        made.timeline = {
            "every": length * merged,
            "horizon": length * merged * max(count // merged, 1),
            "rows": length,
        }
        # If most begin at 0, the others enter late. Otherwise the times are the calendar's.
        if time in self.dates or (days[is_first] == 0).mean() < 0.5:
            made.timeline["origin"] = time
        made.stage["event"] = self._event(made, statuses)
        if lost := [x for x in named(_LOST, list(self.found)) if self.varies(x)]:
            made.stage["censored"] = lost[0]
        return True

    def grid(self, start: str | None, end: str | None) -> dict[str, Value]:
        """About six stages, as far as a quarter of the patients are followed."""
        if not end:
            return {"every": None, "horizon": None}
        last, begun = np.full((2, self.patient.max() + 2), np.nan)
        np.fmax.at(last, self.patient, self.days(end))
        if end in self.dates and start:
            np.fmin.at(begun, self.patient, self.days(start))
            last -= begun
        reach = float(np.nanquantile(np.append(last, 0), 0.75)) or _STAGES
        every = min(_ROUND, key=lambda x: abs(np.log(x * _STAGES / abs(reach))))
        step = float(f"{reach / _STAGES:.1g}") if 0 < reach < 3 else every
        return {"every": step, "horizon": step * min(max(reach // step, 1), 2 * _STAGES)}


def _stem(name: str) -> str:
    """What pfs_time and pfs_status share."""
    return re.sub(rf"{_UNIT}|stat(us)?|event|cnsr|_to_|[\W_]", "", name.lower())


def matches(pattern: str, name: str) -> bool:
    return bool(re.fullmatch(pattern, name, re.IGNORECASE))


def named(pattern: str, among: list[str]) -> list[str]:
    return [name for name in among if matches(pattern, name)]


def first(names: list[str]) -> str | None:
    return next(iter(names), None)
