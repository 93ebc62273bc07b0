"""How each patient left their last stage. This is the one place that derives it from a history.

Within a stage things happen in this order:

    covariates, treatment, loss, event or death, reward, dropout, outcome

`exits_of` starts from how the history ended, and then asks three questions in turn. Each may
change a patient's `Exit`:

1. Is one of their rewards unknown? Then they leave at that stage.
2. Did their data stop because they had finished? Only a final outcome can say so.
3. If they left part of the way through the stage, was that before its events or after them?
"""

from dataclasses import replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Exit
from odtr.data.design.losses import Comparable, come_through
from odtr.data.design.stage_table import Exits, StageTable
from odtr.data.history.log import Log
from odtr.data.history.model import Ending
from odtr.errors import InputError
from odtr.messages import outcomes as say
from odtr.messages.readings import to_settle
from odtr.messages.statuses import missing_censors
from odtr.spec.model import Analysis

_MARKED = {Ending.LOST: Exit.LOST, Ending.EVENT: Exit.EVENT, Ending.COMPETING: Exit.COMPETING}


def exits_of(
    analysis: Analysis,
    table: StageTable,
    ending: Array,
    share: Array,
    comparable: Comparable,
    log: Log,
    *,
    is_outcome_dated: bool,
) -> tuple[Exits, StageTable]:
    """From each patient's `Ending` in their last stage, and the `share` of it for which they were
    followed. The table comes back without the rewards that followed a patient's exit. A dated
    outcome is a value from some time in the last stage, and not the patient's own."""
    last = (table.counts - 1).astype(np.int16)
    unmarked = np.where(last == table.stages[-1].number, Exit.FINISHED, Exit.DROPOUT)
    exit = np.select([ending == x for x in _MARKED], list(_MARKED.values()), unmarked)
    at_gap = (ending == Ending.GAP) & bool(analysis.outcome)
    exits = Exits(last, exit.astype(np.int8), np.zeros(table.n), share.copy(), at_gap)
    if not analysis.outcome:  # with one, an early end is no loss for those who have it
        exits.exit[exits.is_cut_short] = Exit.LOST

    if table.rewards:
        table = _censor_at_unknown_reward(table, exits, log)
    if table.outcome_column in table.columns:  # or else it is absent, which has been refused
        _settle_by_outcome(analysis, table, exits, ending == Ending.DROPPED_OUT, log)
    if table.stages[0].results.event or table.stages[0].results.competing:
        # A value from before a patient left does not show that they lived to the stage's end.
        may_have_died = (exits.exit == Exit.FINISHED) & (share < 1)
        may_have_died &= is_outcome_dated and analysis.early_end != "finished"
        may_have_died &= exits.has_event[exits.last == table.stages[-1].number].any()
        exits.exit[may_have_died], exits.share[may_have_died] = Exit.LOST, share[may_have_died]
        late = come_through(table, exits, comparable)
        if table.rewards or analysis.outcome:  # they survived, but what else came is unknown
            exits.exit[late] = Exit.NO_REWARD if table.rewards else Exit.DROPOUT
        else:
            exits.exit[late] = unmarked[late]
        survived = may_have_died & late & (share >= table.part_starts[-1])
        exits.exit[survived], exits.share[survived] = Exit.FINISHED, 1

    settled = [exits.exit == x for x in (Exit.EVENT, Exit.COMPETING, Exit.FINISHED)]
    total = np.select(settled, [1.0, analysis.if_competing or 0, exits.outcome], np.nan)
    for stage in table.stages if table.rewards else []:
        total = total + np.nan_to_num(table.at(table.rewards[-1].values, stage.number))
    return replace(exits, outcome=total), table


def _censor_at_unknown_reward(table: StageTable, exits: Exits, log: Log) -> StageTable:
    """Whoever came through a stage whose reward is unknown leaves there."""
    whole = table.rewards[-1]
    values = whole.values.copy()
    for stage in table.stages:
        goes_on, ends_here = exits.last > stage.number, exits.last == stage.number
        is_due = goes_on | (ends_here & (exits.exit != Exit.LOST))
        came_through = goes_on | (is_due & (exits.exit != Exit.COMPETING))
        unknown = came_through & np.isnan(table.at(values, stage.number))
        if unknown.any():
            exits.last[unknown], exits.exit[unknown] = stage.number, Exit.NO_REWARD
            exits.share[unknown] = 1
            log.add(missing_censors(stage.variable(stage.results.reward or ""), unknown.sum()))
        values[(table.first + stage.number)[~is_due & (table.counts > stage.number)]] = np.nan
    return replace(table, rewards=[*table.rewards[:-1], replace(whole, values=values)])


def _settle_by_outcome(
    analysis: Analysis, table: StageTable, exits: Exits, says_censored: Array, log: Log
) -> None:
    """For those whose data stop without an event. They finished if they have the final outcome.
    If they lack it, and stop early, `early_end` says whether they finished."""
    name, final, exit = str(table.outcome_column), table.stages[-1], exits.exit
    values = _final_values(table, name, log)
    unknown = np.isnan(values)
    exit[exits.at_gap & (exit == Exit.FINISHED)] = Exit.DROPOUT  # any outcome came after the gap
    exit[(exit == Exit.FINISHED) & unknown & exits.is_cut_short] = Exit.DROPOUT
    complete, early = exit == Exit.FINISHED, (exit == Exit.DROPOUT) & ~exits.at_gap
    if count := (complete & unknown).sum():
        log.add(missing_censors(final.variable(name), count))
    if count := (early & ~unknown).sum():
        log.add(say.finish_early(name, count, final.time or final.label))

    unexplained = early & unknown & ~says_censored
    reading = analysis.early_end
    if reading == "finished" and unexplained.any() and unknown[early].all():
        raise InputError(say.nobody_finished_early(unexplained.sum(), name))
    if not reading and unexplained.any() and not unknown[early].all():
        lacking = unknown[early].mean(), unknown[complete].sum() / max(complete.sum(), 1)
        marker = final.results.observed or final.results.censored
        is_marked = bool(marker or (early & says_censored).any())
        # They had finished if the lost are marked, or if about as many of the others lack it.
        had_finished = is_marked or lacking[0] < 2 * lacking[1]
        reading = "finished" if had_finished else "dropout"
        doubt = say.early_end_guessed(unexplained.sum(), reading, is_marked, *lacking)
        other = "dropout" if had_finished else "finished"
        log.add(doubt.followed_by(to_settle("early_end", reading, other)))

    finished = complete | (early & ~unknown) | (unexplained & (reading == "finished"))
    exit[finished] = np.where(unknown, Exit.NO_OUTCOME, Exit.FINISHED)[finished]
    exits.outcome[finished], exits.share[finished] = values[finished], 1
    exit[exits.is_cut_short] = Exit.LOST


def _final_values(table: StageTable, name: str, log: Log) -> Array:
    """A derived outcome that differs between a patient's stages counts only at the last of all."""
    values = table.numbers(name, log)
    if len(values) == table.n:
        return values
    least, most = (x.reduceat(values, table.first) for x in (np.fmin, np.fmax))
    if count := (least < most).sum():
        log.add(say.outcome_varies(name, count, str(table.stages[-1].time)))
        return table.at(values, table.stages[-1].number)
    return most
