"""Whether the stages suit the histories: what happens inside them, and who is missed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.design.cohort import Exit
from odtr.data.design.finishing import Finished
from odtr.data.design.reading_times import MANY_CHANGE, changed_before_start
from odtr.data.design.staging import Staging
from odtr.data.history.model import Ending
from odtr.data.history.statuses import is_named_censored
from odtr.messages import outcomes, record_tables, statuses, time_at_risk, treatments
from odtr.messages.message import Message
from odtr.messages.readings import to_settle
from odtr.spec.derived import names_in

_FEW = 20  # patients
_MANY_LATE, _FEW_CUT_OFF = 0.05, 0.02  # of all patients


def unseen_time(staging: Staging, _: Finished) -> Iterator[Message]:
    at_risk = staging.values.at_risk
    late, gaps = at_risk.is_late.sum(), (at_risk.follow_up.ending == Ending.GAP).sum()
    if late and at_risk.is_weighted:
        yield time_at_risk.entry_after_end(late)
    elif late:
        yield time_at_risk.late_entrants_left_out(late, len(at_risk.is_late))
    if gaps:
        yield time_at_risk.censored_at_gap(gaps)
    if at_risk.is_weighted:
        yield time_at_risk.events_weighted(staging.values.analysis.late_entry is None)


def late_first_visits(staging: Staging, _: Finished) -> Iterator[Message]:
    """They may be late entry that the analysis does not declare."""
    grid, main = staging.grid, staging.values.histories.tables[0]
    if main.is_timed and not staging.values.follow_up.shows_time_at_risk:
        late = (main.smallest(main.time) > grid.edges[1]) & grid.analysed
        if grid.are_over(_MANY_LATE, late):
            yield time_at_risk.late_first_visits(late.sum(), str(main.keys.time))


def changes_inside(staging: Staging, _: Finished) -> Iterator[Message]:
    """Many patients' treatment may change between the starts of two stages. For one that is
    decided once, only the time before the first stage matters."""
    grid, values = staging.grid, staging.values
    if all(series.is_fixed for series in values.switches):
        return
    inside = np.zeros(len(grid.patient), bool)
    for changes in (series.changes() for series in values.switches):
        rows = grid.rows_of(changes.patient, changes.time, from_start=True)
        is_over = changes.time >= values.follow_up.end[changes.patient]
        inside[rows[~np.isin(changes.time, grid.edges) & ~is_over & (rows >= 0)]] = True
    counted = grid.analysed[grid.patient]
    at_risk = np.cumsum(np.bincount(grid.counts[grid.analysed])[:0:-1])[::-1]
    changers = np.bincount(grid.stage[inside & counted], minlength=len(at_risk))
    shares = np.where(at_risk >= _FEW, changers / np.maximum(at_risk, 1), 0)
    if shares.max(initial=0) > MANY_CHANGE and values.stage.decisions != "first":
        yield treatments.changes_inside_stage(shares.max(), grid.edges[shares.argmax()])
    elif inside.any() and values.stage.decisions not in ("first", "until_started"):
        yield from _changes_from_one_treatment(staging, inside)
    early = changed_before_start(grid, values.switches)[grid.analysed]
    if len(early) >= _FEW and early.mean() > MANY_CHANGE:
        yield treatments.changes_before_first_stage(early.mean())


def _changes_from_one_treatment(staging: Staging, inside: Array) -> Iterator[Message]:
    """An uncommon treatment's estimate rests on the few who have it, so their share counts."""
    grid, values = staging.grid, staging.values
    given = [series.at(grid.starts) for series in values.switches]
    keys = [grid.stage, *(x == 0 if values.stage.is_dose else x for x in given)]
    counted = grid.analysed[grid.patient]
    groups = pd.Series(inside[counted]).groupby([x[counted] for x in keys])
    shares = groups.mean()[groups.sum() >= _FEW]
    if shares.max() > MANY_CHANGE:
        start = grid.edges[shares.index.get_level_values(0)[shares.argmax()]]
        yield treatments.changes_inside_stage(shares.max(), start, of_one_treatment=True)


def rewards_cut_off(staging: Staging, _: Finished) -> Iterator[Message]:
    """A count happens at its row's stop, but an amount such as time in health builds up before."""
    grid, horizon = staging.grid, staging.grid.edges[-1]
    for amounts in (x for terms in staging.values.histories.rewards.values() for x in terms):
        series = amounts.series
        cut_off = (series.time < horizon) & (amounts.counts_at > horizon) & ~np.isnan(series.value)
        cut_off &= grid.analysed[series.patient]
        if cut_off.sum() > _FEW_CUT_OFF * grid.analysed.sum() and (series.value[cut_off] % 1).any():
            yield outcomes.rewards_cut_off(cut_off.sum(), horizon, amounts.name)


def rewards_after_dropout(staging: Staging, finished: Finished) -> Iterator[Message]:
    table = finished.table
    is_sum = table.rewards and table.stages[0].time and not table.outcome_column
    if is_sum and (finished.exits.exit == Exit.DROPOUT).any():
        yield outcomes.rewards_estimated_after_dropout()


def deaths_after_horizon(staging: Staging, finished: Finished) -> Iterator[Message]:
    """The outcome may be missing because patients died before it, though after the horizon."""
    exit, follow_up = finished.exits.exit, staging.values.follow_up
    came_through = (finished.exits.last == finished.table.stages[-1].number) & np.isin(
        exit, (Exit.FINISHED, Exit.NO_OUTCOME)
    )
    dies = (follow_up.ending == Ending.COMPETING)[staging.included]
    dead, alive = (exit[came_through & x] == Exit.NO_OUTCOME for x in (dies, ~dies))
    if len(dead) >= 5 and len(alive) and dead.mean() > 0.9 and alive.mean() < 0.5:
        yield outcomes.outcome_after_later_deaths(finished.table.source)


def outcome_coding(staging: Staging, finished: Finished) -> Iterator[Message]:
    """Whoever reads 1 = dead and 2 = alive as numbers must know which way `goal` points."""
    table, notes = finished.table, staging.values.log.notes
    column = table.columns.get(table.outcome_column or "")
    if not column or column.levels or any(x.is_a(outcomes.outcome_as_two_codes) for x in notes):
        return
    if np.unique(column.values[~np.isnan(column.values)]).tolist() == [1, 2]:
        yield outcomes.outcome_is_one_or_two(str(table.outcome_column))


def doubtful_keys(staging: Staging, _: Finished) -> Iterator[Message]:
    """Keys that can be followed, but may not say what the user means."""
    analysis, histories = staging.values.analysis, staging.values.histories
    for stage in analysis.stages:
        for column in filter(is_named_censored, (stage.event, stage.competing)):
            yield statuses.event_named_censored(str(column), None)
    for table in histories.tables:
        keys = table.keys
        # When an episode ends is not known when it starts, so it cannot choose a time zero.
        stop = keys.until or keys.through or keys.duration
        is_chosen = table.origin_rows is not None and table.unmet
        if is_chosen and stop in [keys.own(x) for x in names_in(keys.where or "")]:
            yield record_tables.origin_chosen_by_end(table.source, str(stop))
        people = histories.tables[0].cells.sheet.columns.get(keys.match or "")
        if people is not None and people.nunique() < histories.n and not analysis.cluster:
            yield record_tables.stays_not_clustered(str(keys.match))


def empty_rewards(staging: Staging, finished: Finished) -> Iterator[Message]:
    """They censor. That is said unless a key says so, or another warning names one."""
    values, exits = staging.values, finished.exits
    censored_at = exits.last[(exits.exit == Exit.NO_REWARD) & ~exits.is_cut_short]
    is_declared = values.analysis.no_reward or values.histories.timeline.empty_reward == "unknown"
    asked = {x.fields.get("setting") for x in values.log.notes}
    if len(censored_at) and not (is_declared or asked & {"no_reward", "empty_reward"}):
        column = finished.table.stages[censored_at.min()].results.reward or ""
        doubt = outcomes.empty_rewards(len(censored_at), column)
        yield doubt.followed_by(to_settle("no_reward", "unknown", "zero"))
