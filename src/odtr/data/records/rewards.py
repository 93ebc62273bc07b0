"""Each stage's reward: the sum of those recorded in it. One that was not recorded is unknown.

- A derived reward is worked out on each record. An episode counts once, at its start, and a
  start–stop row at its stop.
- One on the edge of two stages is in the later if it is the main table's, unless first visits have
  none, and otherwise in the earlier.
- An empty one makes the sum unknown, unless most are empty and the stage has another.
- No record is 0, unless most stages have exactly one and none has more: a score can be missed, but
  a stage without infections has no record.
- The censoring model sees the rewards up to a loss if losses come at 12 times of a stage or fewer,
  and otherwise up to the last quarter of the stage that passed.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.design.cohort import identities
from odtr.data.outcomes import empty_at_death
from odtr.data.records.endings import Endings
from odtr.data.records.expressions import parsed_on
from odtr.data.records.grid import Grid
from odtr.data.records.index_records import index_records
from odtr.data.records.series import ALWAYS, Moments, Series
from odtr.data.records.sources import Sources
from odtr.errors import InputError
from odtr.messages.message import Message
from odtr.messages.phrases import listing
from odtr.messages.uncoded import bias, note, warning
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import Tree, columns_in

_FEW_LOST = 0.02  # of all patients
_MOST_TIMES = 12
_EVEN_TIMES = [0.25, 0.5, 0.75]

# Each row's reward, and the part of it recorded by each time at which patients are lost.
Rewards = tuple[Array, dict[float, Array]]


def stage_rewards(column: str, sources: Sources, grid: Grid, endings: Endings) -> Rewards | None:
    """A derived reward is worked out on each record, and then summed. None if new patients' tables
    lack it, or if it is defined by stage."""
    found = parsed_on(f"`{column}`", sources, sources.amounts)
    if not found:
        return None
    tree, series = found
    if not _is_sum_of_multiples(tree):
        episodic = list(filter(sources.is_episodic, series))
        if all(x.lasting for x in series.values()):  # each episode is a record
            series |= {name: replace(series[name], lasting=False) for name in episodic}
        else:  # the episode in force joins each measurement
            series |= {name: sources.series(name, keep_empty=True) for name in episodic}
        return _summed(
            column, _on_each_record(column, tree, series, sources), sources, grid, endings
        )
    total = np.zeros(len(grid.patient))
    interim = dict[float, Array]()
    for name in series:
        unit = {other: np.full(1, float(other == name)) for other in series}
        factor = evaluate(tree, unit.__getitem__, 1)[0]
        whole, parts = _summed(name, series[name], sources, grid, endings)
        total += factor * whole
        interim |= {share: interim.get(share, 0) + factor * x for share, x in parts.items()}
    return total, interim


def _is_sum_of_multiples(tree: Tree) -> bool:
    """Such an expression of the sums is the sum of the expression."""
    operator, *operands = tree
    if operator in ("+", "-"):
        return all(x == ["label", "0"] or _is_sum_of_multiples(x) for x in operands)
    if operator == "*" and not columns_in(operands[0]):
        return _is_sum_of_multiples(operands[1])
    if operator in ("*", "/") and not columns_in(operands[1]):
        return _is_sum_of_multiples(operands[0])
    return bool(operator == "column")


def _on_each_record(column: str, tree: Tree, series: dict[str, Series], sources: Sources) -> Series:
    """The measurements must be on the same rows. A state or a patient's own value joins them."""
    measured = {name: x for name, x in series.items() if not x.lasting}
    rows = max(measured.values(), key=lambda x: len(x.record), default=None)
    if rows is None or not all(np.isin(x.record, rows.record).all() for x in measured.values()):
        raise InputError(
            f"the reward '{column}' is worked out on each record, but {listing(series)} are not "
            "measurements on the same rows of a table with times. Put them there, or make it a sum "
            "of multiples of them."
        )
    columns = {}
    for name, own in series.items():
        if own.lasting:
            values = own.at(Moments(rows.patient, rows.time))
        else:
            values = pd.Series(own.value, own.record).reindex(rows.record).to_numpy()
        columns[name] = identities(values, own.levels)
    return replace(rows, value=evaluate(tree, columns.__getitem__, len(rows.time)), levels=None)


def _summed(column: str, series: Series, sources: Sources, grid: Grid, endings: Endings) -> Rewards:
    count = len(grid.patient)
    if not endings.new and (series.time[series.record >= 0] == ALWAYS).any():
        raise InputError(
            f"the reward '{column}' is one value for each patient, so it has no time to fall in a "
            "stage by. Make it the `outcome`, or add it to the outcome under `derive`."
        )
    time, at_stops = _times(series, sources, endings)
    rows, from_start = _rows(column, series, time, at_stops, sources, grid, endings)
    empty = np.isnan(series.value)
    # A count happens at its row's stop, but an amount such as time in health builds up before it.
    cut_off = at_stops & (series.time < grid.edges[-1]) & (time > grid.edges[-1]) & ~empty
    cut_off &= grid.analysed[series.patient]
    if cut_off.sum() > _FEW_LOST * grid.analysed.sum() and (series.value[cut_off] % 1).any():
        text = (
            f"{cut_off.sum():,} rows start before {grid.edges[-1]:g} and stop after it, so none of "
            f"their '{column}' counts. If it builds up over a row, split those rows there."
        )
        _say(sources, bias(text))
    sources.mark(series.record[(rows >= 0) & ~empty])

    def by_stage(values: Array) -> Array:
        return np.bincount(rows + 1, values, count + 1)[1:]

    total, filled, blank = by_stage(np.nan_to_num(series.value)), by_stage(~empty), by_stage(empty)
    counted = grid.analysed[grid.patient]
    # A column that is mostly empty shares its table with others, and is not due on every row.
    unknown = (blank > 0) & ((filled == 0) | (blank[counted].sum() < filled[counted].sum()))
    bare = (filled + blank == 0) & ~(endings.time[grid.patient] < grid.ends)
    if endings.new:  # the stage that a patient is in has no reward yet
        bare[grid.first + grid.counts - 1] = False
    if (lacking := bare[counted].sum()) and not (series.lasting or at_stops.any()):
        text = (
            f"{lacking:,} of the patients' {counted.sum():,} stages have no record of '{column}'."
        )
        reading = "Their reward counts as 0. If it is unknown, add a record with no value."
        remark = warning if endings.new else note
        recorded = total[counted & (filled > 0)]
        is_score = filled[counted].max() == 1 and len(recorded) > lacking and np.ptp(recorded) > 0
        if is_score and not endings.new:
            unknown |= bare
            reading = (
                "Most have exactly one, so theirs counts as unknown, and censors. If there was "
                "none, add a record of 0."
            )
            remark = warning
        _say(sources, remark(f"{text} {reading}"))
    died = endings.competing[grid.patient] & (endings.time[grid.patient] <= grid.ends)
    # Where the record of the time of death is always empty, each of the dead has just one such.
    dead = died & counted
    if (dead & unknown).any() and not endings.new and (blank[dead] != 1).mean() > 0.1:
        _say(sources, empty_at_death(column, int((dead & unknown).sum())))
    unknown &= ~died  # what was recorded before a death still counts
    passed = grid.share(time, rows)
    interim = {}
    for share in _times_of_loss(grid, endings):
        by_then = np.where(from_start, passed < share, passed <= share)
        sums = by_stage(np.nan_to_num(series.value) * by_then)
        if sums.any():
            interim[share] = sums
    return np.where(unknown, np.nan, total), interim


def _times(series: Series, sources: Sources, endings: Endings) -> tuple[Array, Array]:
    """When each reward counts, and whether that is the stop of a start–stop row."""
    time = series.time.copy()
    at_stops = np.zeros(len(series.time), bool)
    if endings.start_stop:
        table, stops = endings.start_stop
        row = series.record - sources.offsets[sources.tables.all.index(table)]
        at_stops = (row >= 0) & (row < table.cells.n)
        time[at_stops] = stops[row[at_stops]]
    return time, at_stops


def _rows(
    column: str,
    series: Series,
    time: Array,
    at_stops: Array,
    sources: Sources,
    grid: Grid,
    endings: Endings,
) -> tuple[Array, Array]:
    """Each reward's row of the grid or -1, and whether it is for the time that follows it.

    A period's or a visit's belongs to the stage that it begins in. That of a start–stop row, or of
    a table of `records`, belongs to the stage that its time ends.
    """
    end = endings.time[series.patient]
    counts = np.abs(series.value) > 0
    from_start = (series.record < sources.offsets[1]) & ~at_stops
    begun, closed = (grid.rows_of(series.patient, time, from_start=x) for x in (True, False))
    at_first = counts & (time == grid.edges[0]) & ~at_stops
    analysed = grid.analysed[series.patient]
    on_last_day = analysed & counts & from_start & (time == end) & (begun < 0) & (closed >= 0)
    if on_last_day.any():
        if (analysed & at_first & from_start).any():
            text = (
                f"{on_last_day.sum():,} values of '{column}' are on the day that follow-up ends, "
                "and are left out, as a visit's reward is for the time that follows it. If it is "
                "for the time since the visit before, set it to 0 at the first visit."
            )
            _say(sources, warning(text))
        else:
            from_start[:] = False
            text = f"'{column}' has nothing at the first visit, and values on the last day."
            _say(sources, note(f"{text} So it is for the time since the visit before."))
    rows = np.where(from_start, begun, closed)
    if (index := at_first & ~from_start & _are_index(series, sources)).any():
        text = f"{index.sum():,} values of '{column}' are on the record that starts follow-up, and"
        remedy = "To count them, give each patient's `origin` as a column of the main table."
        remark = note if (series.value[index] == 1).all() else warning
        _say(sources, remark(f"{text} are no reward. {remedy}"))
    at_first &= ~from_start & ~index
    if count := at_first[analysed].sum():
        text = f"{count:,} values of '{column}' are from the day that the first stage starts."
        later = np.bincount(rows[analysed & (rows >= 0) & (series.record >= 0)], minlength=1)
        if not series.lasting and later.max() == 1 and count > grid.analysed.sum() / 2:
            reading = (
                "The stages have one each besides, so these count as a baseline, and not as a "
                "reward. To count them, date them a day later."
            )
        else:
            rows[at_first] = begun[at_first]
            reading = "They count in that stage. If they came before the decision, leave them out."
        _say(sources, warning(f"{text} {reading}"))
    rows[time > end] = -1
    return rows, from_start


def _are_index(series: Series, sources: Sources) -> Array:
    """Whether each value is from the record that gave its patient's origin."""
    tables = sources.tables
    records = [
        np.flatnonzero(index_records(tables, table)) + start
        for table, start in zip(tables.all, sources.offsets)
        if table.is_timed
    ]
    return np.isin(series.record, np.concatenate([[], *records]))


def _say(sources: Sources, remark: Message) -> None:
    sources.tables.main.cells.sheet.notes.append(remark)


def _times_of_loss(grid: Grid, endings: Endings) -> list[float]:
    """As shares of a stage: those that there are, or if they are many, a few even ones."""
    shares = grid.share(endings.time, grid.first + grid.counts - 1)
    lost = (shares > 0) & (shares < 1) & ~endings.event & ~endings.competing
    if endings.new or not grid.are_over(_FEW_LOST, lost):
        return []
    found = np.unique(shares[lost & grid.analysed]).tolist()
    return found if len(found) <= _MOST_TIMES else _EVEN_TIMES
