"""Each stage's reward: the sum of the amounts recorded in it.

Four keys say what the records mean: `results_cover`, `first_reward`, `empty_reward` and
`no_reward`. Without one, its reading is guessed from the records, with a warning if it matters.

The censoring model sees the rewards up to a loss if losses come at 12 times of a stage or fewer,
and otherwise up to the last quarter of the stage that passed.
"""

from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.grid import Grid
from odtr.data.history.log import Log
from odtr.data.history.model import Amounts, Ending, FollowUp
from odtr.messages import outcomes as say
from odtr.messages.readings import to_settle
from odtr.spec.model import Analysis, Timeline

_FEW_LOST = 0.02  # of all patients
_MOST_TIMES = 12
_EVEN_TIMES = [0.25, 0.5, 0.75]


@dataclass(frozen=True)
class RewardSums:
    analysis: Analysis
    line: Timeline
    grid: Grid
    follow_up: FollowUp
    used: Array  # the records that count are marked in it
    log: Log

    def of(self, terms: list[Amounts]) -> tuple[Array, dict[float, Array]]:
        """Each row's reward, and the part of it recorded by each time of loss."""
        total = np.zeros(len(self.grid.patient))
        interim: dict[float, Array] = {}
        for amounts in terms:
            rows, looks_ahead = self._rows(amounts)
            values = amounts.series.value
            self.used[amounts.series.record[(rows >= 0) & ~np.isnan(values)]] = True
            total += amounts.factor * self._whole(amounts, rows)
            for share in self._times_of_loss():
                passed = self.grid.share(amounts.counts_at, rows)
                by_then = np.where(looks_ahead, passed < share, passed <= share)
                if (sums := self._by_stage(rows, np.nan_to_num(values) * by_then)).any():
                    interim[share] = interim.get(share, 0) + amounts.factor * sums
        return total, interim

    def _by_stage(self, rows: Array, values: Array) -> Array:
        return np.bincount(rows + 1, values, len(self.grid.patient) + 1)[1:]

    def _rows(self, amounts: Amounts) -> tuple[Array, Array]:
        """Each amount's row of the grid or -1, and whether it is for the time that follows it.

        A period's or a visit's belongs to the stage that it begins in. That of a start–stop row,
        or of a table of `records`, belongs to the stage that its time ends.
        """
        grid, series, time = self.grid, amounts.series, amounts.counts_at
        end, analysed = self.follow_up.end[series.patient], grid.analysed[series.patient]
        begun, closed = (grid.rows_of(series.patient, time, from_start=x) for x in (True, False))
        counts = np.abs(series.value) > 0
        at_first = counts & (time == grid.edges[0]) & ~amounts.is_at_stop
        # The stage of an amount on the edge between two depends on which way it looks.
        on_edge = analysed & (series.value != 0) & (begun != closed) & ~(time > end)
        on_edge &= ~amounts.is_at_stop & (amounts.is_at_visit | (time > grid.edges[0]))
        on_last_day = on_edge & counts & amounts.is_at_visit & (time == end) & (begun < 0)
        has_first = (analysed & amounts.is_at_visit & at_first).any()
        looks_ahead = self._looks_ahead(amounts, on_edge, on_last_day.sum(), has_first)
        rows = np.where(looks_ahead, begun, closed)

        at_first &= ~looks_ahead
        if (index := at_first & amounts.starts_follow_up).any():
            is_count = (series.value[index] == 1).all()
            kind = say.origin_record_not_counted if is_count else say.origin_record_not_rewarded
            self.log.add(kind(index.sum(), amounts.name))
        at_first &= ~index
        later = rows[analysed & (rows >= 0) & (series.record >= 0)]
        if self._first_day(amounts, at_first[analysed].sum(), later) == "reward":
            rows[at_first] = begun[at_first]
        rows[time > end] = -1
        return rows, looks_ahead

    def _looks_ahead(
        self, amounts: Amounts, on_edge: Array, on_last_day: int, has_first: bool
    ) -> Array:
        """Whether each amount is for the time after its record, or else for the time before."""
        name, at_visit = amounts.name, amounts.is_at_visit
        if cover := self.line.cover(name) or self.line.cover(self.analysis.reward or ""):
            return ~amounts.is_at_stop & (cover == "after")
        if isinstance(self.line.rows, float) and at_visit.all():  # its rows are periods
            return at_visit
        looks_ahead = at_visit & bool(has_first or not on_last_day)
        reading, other = ("after", "before") if looks_ahead.any() else ("before", "after")
        if on_last_day and has_first:
            doubt = say.last_day_rewards_left_out(on_last_day, name)
        elif on_last_day:
            doubt = say.reward_looks_back(name)
        else:
            doubt = say.rewards_between_stages(on_edge.sum(), name, reading)
        # Something that happened on a day, such as a fall, covers no time. Like an event, it
        # belongs to the stage that ends that day.
        if on_edge.any() and not (amounts.series.lasting and not at_visit.any()):
            self.log.add(doubt.followed_by(to_settle("results_cover", reading, other, name)))
        return looks_ahead

    def _first_day(self, amounts: Amounts, count: int, later: Array) -> str:
        """What the values at the first stage's start are. `later` has the others' rows."""
        if self.line.first_reward:
            return self.line.first_reward
        if not count:
            return "baseline"
        is_score = not amounts.series.lasting and np.bincount(later, minlength=1).max() == 1
        is_baseline = is_score and count > self.grid.analysed.sum() / 2
        reading, other = ("baseline", "reward") if is_baseline else ("reward", "baseline")
        doubt = say.rewards_on_first_day(count, amounts.name, reading)
        self.log.add(doubt.followed_by(to_settle("first_reward", reading, other)))
        return reading

    def _whole(self, amounts: Amounts, rows: Array) -> Array:
        """NaN where it is unknown."""
        grid, follow_up, values = self.grid, self.follow_up, amounts.series.value
        total = self._by_stage(rows, np.nan_to_num(values))
        filled, blank = (self._by_stage(rows, x) for x in (~np.isnan(values), np.isnan(values)))
        died = grid.ends_by(follow_up, Ending.COMPETING)
        counted = grid.analysed[grid.patient]
        skips_empty = self._empty(amounts.name, filled[counted], blank[counted]) == "skip"
        unknown = (blank > 0) & ~(skips_empty & (filled > 0))

        bare = (filled + blank == 0) & ~(follow_up.end[grid.patient] < grid.ends)
        if follow_up.is_open:  # the stage that a patient is in has no reward yet
            bare[grid.last] = False
        # Episodes and start–stop rows cover time, and so say what happened between their records.
        bare &= not (amounts.series.lasting or amounts.is_at_stop.any())
        reading: str | None = self.analysis.no_reward
        if not reading and (count := bare[counted].sum()):
            reading = self._no_reward(amounts.name, count, total[counted], filled[counted])
        if reading == "unknown":
            unknown |= bare
        elif self.analysis.no_reward == "zero" and skips_empty:
            unknown[:] = False  # a stage whose records are all empty has none

        # Where the record of the time of death is always empty, each of the dead has just one such.
        dead = died & counted
        others = dead & (blank != 1) & ((total != 0) | unknown)
        empty = grid.stage[dead & unknown]
        if len(empty) and others.sum() > len(empty) / 10 and not follow_up.is_open:
            own = self.analysis.stage(empty.min()).reward  # a wide table has one for each stage
            name = own if own and amounts.name == self.analysis.reward else amounts.name
            self.log.add(say.reward_empty_at_death(len(empty), name))
        return np.where(unknown & ~died, np.nan, total)  # what came before a death still counts

    def _empty(self, name: str, filled: Array, blank: Array) -> str:
        """What an empty record means in a stage that has others. A column that is mostly empty
        shares its table with other columns, and is not due on every row."""
        if self.line.empty_reward:
            return self.line.empty_reward
        if self.analysis.no_reward == "zero":
            return "skip"
        reading, other = ("unknown", "skip") if blank.sum() < filled.sum() else ("skip", "unknown")
        if count := ((blank > 0) & (filled > 0)).sum():
            doubt = say.rewards_partly_empty(count, name, reading)
            self.log.add(doubt.followed_by(to_settle("empty_reward", reading, other)))
        return reading

    def _no_reward(self, name: str, count: int, total: Array, filled: Array) -> str:
        """A score can be missed, but a stage without infections has no record. A few patients to
        advise cannot show which this is."""
        recorded = total[filled > 0]
        is_score = filled.max() == 1 and len(recorded) > count and np.ptp(recorded) > 0
        is_unknown = is_score and not self.follow_up.is_open
        reading, other = ("unknown", "zero") if is_unknown else ("zero", "unknown")
        doubt = say.stages_without_reward(count, len(total), name, reading)
        self.log.add(doubt.followed_by(to_settle("no_reward", reading, other)))
        return reading

    def _times_of_loss(self) -> list[float]:
        """As shares of a stage: those that there are, or if they are many, a few even ones."""
        grid, follow_up = self.grid, self.follow_up
        shares = grid.share_followed(follow_up)
        lost = (shares > 0) & (shares < 1) & ~follow_up.has_event
        if not grid.are_over(_FEW_LOST, lost):
            return []
        found = np.unique(shares[lost & grid.analysed]).tolist()
        return found if len(found) <= _MOST_TIMES else _EVEN_TIMES
