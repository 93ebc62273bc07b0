"""Propose how a table's follow-up is recorded, from its layout and its columns' names. Causal
roles, and whatever could be read in two ways, are left to the user."""

import json
import re

import numpy as np

from odtr.data.history.statuses import is_named_censored
from odtr.data.sources.cells import BINARY_WORDS
from odtr.messages.phrases import joined, listing
from odtr.spec.expressions import as_written
from odtr.spec.labels import is_number
from odtr.starter.layout import Layout, first, matches, named, without_arm
from odtr.starter.proposal import Proposal, Value

_START = r"t?[ _.]?start([ _.].*)?|time1"
_UNIT = r"(time|days?|weeks?|months?|years?|date|dt)"
_ANY_TIME = r"(?!fu|follow|surv|os[ _.]).*[ _.]time"
_END = (
    rf"(fup?|follow(ed|[ _.]?up)?|surv(ival)?|os|exit|end|left|censor|t?stop)([ _.]?{_UNIT}|_on)?"
    rf"|last[ _.]?(seen|contact|visit|alive|fu|follow[ _.]?up|{_UNIT}).*|time|days|{_ANY_TIME}"
    rf"|{_UNIT}[ _.]?(to[ _.A-Z].*|(of[ _.])?(fup?|follow|surv|observ).*)"
)
# A name settles a key only if each of its words belongs to that role. Any other word may change the
# meaning, as in operation_time, treatment_stop_date and prior_event, so such a name is only a hint.
_SAYS_END = (
    rf"({_UNIT}|fup?|follow(ed)?|up|surv(ival)?|os|exit|end|left|cens(or(ed|ing)?)?|t?stop|last"
    r"|seen|contact|visit|alive|observ(ed|ation)|death|event|outcome|to|o[fnr]|[ _.])+"
)
_SAYS_STARTED = (
    rf"({_UNIT}|tx|treat(ed|ment)?|drug|therapy|transplant(ed)?|first|start(ed)?|began"
    r"|initiat(ed|ion)|o[fn]|[ _.])+"
)
_NOT_DAYS = r".*(week|month|year|hour).*|.*[ _.](wks?|mos?|yrs?)"
_DEATH = (
    rf"dod|(death|died|dth|event)[ _.]?({_UNIT}|on|at)|{_UNIT}[ _.]?(of|to)?[ _.]?(death|event)"
)
_ENTRY = rf"t?[ _.]?start([ _.]{_UNIT})?|time1"
_ORIGIN = r".*(accept|entry|enter|enrol|index|random|baseline|diagnos|admi|inclu|start|origin).*"
_STARTED = r".*(tx|treat|drug|therap|transplant|initiat|began).*"
_STATUS = (
    r"(fu)?[ _.]?stat(us)?|event|dead|died|death|dth|delta|.*[ _.]event|cnsr|cens(or(ed)?)?"
    r"|(vital|os|pfs|dfs|surv(ival)?|event|death|final|fu|follow[ _.]?up)[ _.]status"
)
_MAY_END = r".*(time|days|len|dur|surv|fol).*|t\d?"
_NEEDS_TIME = r".*stat(us)?|event|delta|cnsr|cens"  # `death` and `censored` may stand alone
_BIRTH = r".*(dob|birth|brth|born).*"
_NO_TIMELINE = "remove `timeline` if the outcome is no time to an event"
_LOST = r"lost|censored"
_ROUND = (1, 2, 3, 5, 7, 14, 30, 60, 90, 180, 365)
_STAGES = 6


class Guessing(Layout):
    def guess(self, *, has_records: bool = False) -> Proposal:
        made = Proposal(self.id, self.is_long)
        if self.other_ids:
            ids = joined(list(dict.fromkeys([str(self.id), *self.other_ids]))[:6], "or")
            made.remarks["id"] = f"perhaps {ids}; remove `id` and `time` if each row is a patient"
        end, lasting = None, []
        statuses = [x for x in named(_STATUS, list(self.found)) if 1 < len(self.found[x][1]) <= 9]
        times = [x for x in [*self.dates, *self.numbers] if x != self.id and x not in statuses]
        if made.is_long:
            found = self.row_times(times)
            if len(found.candidates) != 1:
                options = found.candidates or [x for x in times if self.varies(x)]
                made.remarks["time"] = f"each row's time; perhaps {joined(options[:6], 'or')}"
                return made
            made.time, end = found.candidates[0], found.stop
            if found.are_names:
                self._add_visits(made, made.time, has_records=has_records)
                return made
            is_counted = not (end or has_records or made.time in self.dates)
            on_grid = is_counted and self.is_on_grid(self.days(made.time))
            times = [x for x in times if not self.varies(x) and len(self.found[x][1]) > 2]
            lasting = [] if end else self.outlasting(made.time, times)
            has_final_status = any(not self.varies(x) for x in statuses)
            if on_grid and not (has_final_status and (lasting or named(_END, times))):
                return made
            if not end and self._add_periods(made, statuses):
                return made
        times = [x for x in times if len(self.found[x][1]) > 2]
        dates = [x for x in times if x in self.dates]
        origins = [x for x in named(_ORIGIN, dates) if not matches(_STARTED, x)]
        is_dated = origins or made.time in self.dates or not made.is_long and named(_END, dates)
        ends = [end] if end else named(_END, [x for x in times if is_dated or x not in dates])
        ends = likely = [x for x in ends if x not in origins] or lasting
        # Of several, a name that says follow-up goes before any other time, and a date before days.
        ends = [x for x in ends if not matches(_ANY_TIME, x)] or ends
        ends = [x for x in ends if x in dates] or ends
        is_unsure = not (made.is_long or has_records or ends and statuses)
        flags = [x for x in self.found if len(self.found[x][1]) in (2, 3)]
        if is_unsure and not (ends and flags or self._lacks_its_time(statuses, times)):
            return made
        if not (origins or made.is_long) and len(ends) == 1 and ends[0] in dates:
            origins = self._earlier_dates(ends[0], dates)
        line = made.timeline = self.grid(first(origins) or made.time, first(ends) or made.time)
        if end:
            line["rows"] = "start_stop"
        if origins or (has_records or is_dated or dates[1:]) and dates and not made.is_long:
            self._offer(made, "origin", origins, dates)
        if not made.is_long and (starts := named(_START, [x for x in times if x not in dates])):
            self._offer(made, "entry", named(_ENTRY, starts), starts)
            if not line["entry"]:
                made.remarks["entry"] += "; remove this if all were followed from time zero"
        if statuses or end or ends and (has_records or is_unsure or ends[0] in lasting):
            self._offer(made, "end", ends, times)
        if statuses:
            line["event"] = self._event(made, statuses)
        elif "end" in line and (flags := self._possible_events(made, flags)):
            line["event"] = None
            made.remarks["event"] = f"perhaps {joined(flags[:6], 'or')}; or give `outcome` instead"
        if is_unsure:
            made.remarks["timeline"] = _NO_TIMELINE
        started = [x for x in named(_STARTED, dates) if x not in (*origins, *ends)]
        if started and not made.is_long:
            self._offer(made, "started", started, [])
            if not named(_SAYS_STARTED, started):
                line["started"] = None
                made.remarks["started"] = (
                    f"when treatment began, perhaps {joined(started[:6], 'or')}; remove this if a "
                    "column holds the treatment"
                )
        if line.get("end") and not end:
            is_dated = bool(is_dated or started or has_records and dates)
            is_paired = _stem(ends[0]) in set(map(_stem, statuses))
            is_sure = is_paired or ends[0] in lasting or matches(_SAYS_END, ends[0])
            self._question_end(made, ends[0], times, is_dated=is_dated, is_sure=is_sure)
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

    def _add_visits(self, made: Proposal, column: str, *, has_records: bool) -> None:
        codes, names = self.found[column]
        if "redcap_repeat_instrument" in self.found and self.found["redcap_repeat_instrument"][1]:
            made.where = "missing(redcap_repeat_instrument)"
        if unscheduled := self.unscheduled_visit(column):
            visit, made.time = unscheduled
            made.timeline = {"every": None, "horizon": None, "origin": made.time, "rows": "visits"}
            made.remarks["every"] = f"in days; '{visit}' has no fixed time, so the dates are used"
            return
        if not (order := self.visit_order(column)):
            made.readings["visits"] = None
            made.remarks["visits"] = (
                f"a list of these, in the order they happen: {listing(names, 50)}"
            )
            return
        times = {x: order.index(without_arm(x)) for x in names}
        times = dict(sorted(times.items(), key=lambda item: item[1]))
        made.readings["visits"] = list(times) if len(times) == len(order) else times
        rows = np.array([*(times[x] for x in names), np.nan])[codes]
        if has_records or not (made.where or self.is_on_grid(rows)):  # some visits were missed
            made.timeline = {"every": 1, "horizon": max(len(order) - 1, 1), "rows": "visits"}
            made.remarks["every"] = "the visits count as the times 0, 1, 2 and so on"

    def _lacks_its_time(self, statuses: list[str], times: list[str]) -> bool:
        """Whether a status is likely to go with a time, though no column is named as one."""
        has_times = named(_MAY_END, times) or [x for x in times if x in self.dates][1:]
        return bool(statuses and times and (has_times or named(_NEEDS_TIME, statuses)))

    def _earlier_dates(self, end: str, dates: list[str]) -> list[str]:
        """Those that could be the origin: everyone has one, and before their end."""
        others = [x for x in dates if x != end and not matches(_BIRTH, x)]
        return [x for x in others if (self.days(x) <= self.days(end)).mean() > 0.97]

    def _possible_events(self, made: Proposal, flags: list[str]) -> list[str]:
        """Of these columns, those that change on a patient's last row, if at all."""
        if not made.time:
            return flags
        before, after = self.successive(made.time)
        is_last = ~np.isin(after, before)
        changes = {x: self.found[x][0][before] != self.found[x][0][after] for x in flags}
        ending = [x for x in flags if not changes[x][~is_last].any()]
        return [x for x in ending if changes[x].any()] or (
            [] if "rows" in made.timeline else ending
        )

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

    def _question_end(
        self, made: Proposal, end: str, times: list[str], *, is_dated: bool, is_sure: bool
    ) -> None:
        """Leave `end` as a choice if the one likely column may not be it."""
        deaths = [
            x for x in named(_DEATH, times) if (self.days(x) > self.days(end)).any()
            or (x in self.dates) != (end in self.dates)
        ]  # fmt: skip
        if is_dated and end not in self.dates and matches(_NOT_DAYS, end):
            remark = f"a column of dates or days; {end} must first be converted to days"
        elif deaths:
            remark = f"perhaps {end}, with `event: {deaths[0]}`, which has times of its own"
        elif not is_sure:
            remark = f"perhaps {joined(list(dict.fromkeys([end, *times]))[:6], 'or')}"
            if not made.is_long:
                made.remarks["timeline"] = _NO_TIMELINE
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
        elif matches(r".+[ _.]event", name) and _stem(name) != _stem(str(made.timeline.get("end"))):
            made.remarks["event"] = f"perhaps {name}, if it is the outcome and ends follow-up"
        elif all(x.casefold() in BINARY_WORDS for x in values):
            return name
        else:
            last = values[-1] if is_number(values[-1]) else repr(values[-1])
            example = json.dumps(f"{as_written(name)} == {last}")
            made.remarks["event"] = f"a condition, such as {example}; likewise `competing`"
        return None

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
        if not end or end in self.dates and not start:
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
