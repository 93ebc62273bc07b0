"""How each patient left their last stage. This is the one place that derives it from a history.

Within a stage things happen in this order:

    covariates, treatment, loss, event or death, reward, dropout, outcome
"""

from dataclasses import dataclass, replace

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Exit
from odtr.data.design.grid import Grid
from odtr.data.design.stage_table import Exits, StageTable
from odtr.data.history.log import Log
from odtr.data.history.model import Ending, FollowUp
from odtr.errors import InputError
from odtr.messages import outcomes as say
from odtr.messages.readings import to_settle
from odtr.messages.statuses import missing_censors
from odtr.spec.model import Analysis


@dataclass(frozen=True)
class LastStage:
    """Where each patient's history leaves the stages."""

    number: Array
    ending: Array  # `STOPPED` if it ended in another way only after the horizon
    share: Array  # of that stage, for which they were followed
    is_cut_short: Array  # their follow-up ends within it, and not by an event
    comes_through: Array  # it is cut short, yet they count as coming through

    def selected(self, patients: Array) -> "LastStage":
        return LastStage(*(x[patients] for x in vars(self).values()))


def last_stages(
    follow_up: FollowUp, grid: Grid, comes_through: Array, *, of_event: bool
) -> LastStage:
    """`comes_through` is by row of the grid, as `losses.py` has it."""
    marked = grid.rows_of(np.arange(len(grid.counts)), follow_up.marked_at, from_start=True)
    # If a period runs on into a later stage, risks go by the time at which it ended. Rewards go by
    # the period's start, and so then does a death.
    is_timed = follow_up.has_event & (of_event and follow_up.names_end)
    by_row = (marked >= 0) & ~(is_timed & (marked < grid.last))
    row = np.where(by_row, marked, grid.last)
    by_time = follow_up.end <= grid.edges[grid.stage[row] + 1]
    is_within = by_row | (by_time & (np.isnan(follow_up.marked_at) | (marked >= 0)))
    is_later = ~is_within & (follow_up.has_event | (follow_up.ending == Ending.LOST))
    ending = np.where(is_later, np.int8(Ending.STOPPED), follow_up.ending)
    share, kept = grid.share_followed(follow_up, row), comes_through[row]
    # Someone whose rows go on after a loss late in one stage is lost at the start of the next.
    is_padded = kept & (row < grid.last)
    return LastStage(
        number=grid.stage[row] + is_padded,
        ending=np.where(kept & ~is_padded & (ending == Ending.LOST), Ending.STOPPED, ending),
        share=share,
        is_cut_short=(share < 1) & ~follow_up.has_event,
        comes_through=kept & ~is_padded,
    )


def exits_of(
    analysis: Analysis, table: StageTable, last: LastStage, log: Log
) -> tuple[Exits, StageTable]:
    """With the table less the rewards that came after a patient's exit, which count for nothing."""
    number = last.number.astype(np.int16)
    exit = np.where(number == table.stages[-1].number, Exit.FINISHED, Exit.DROPOUT).astype(np.int8)
    exit[last.ending == Ending.LOST] = Exit.LOST
    exit[last.ending == Ending.EVENT] = Exit.EVENT
    exit[last.ending == Ending.COMPETING] = Exit.COMPETING
    # With a final outcome, an early end is no loss for those who have it.
    if not analysis.outcome:
        exit[last.is_cut_short & ~last.comes_through] = Exit.LOST

    if table.rewards:
        table = _censor_at_unknown_reward(table, number, exit, log)
        _question_empty_rewards(analysis, table, number[exit == Exit.NO_REWARD], log)
    share = np.where(number == last.number, last.share, 1.0)
    at_gap = (last.ending == Ending.GAP) & bool(analysis.outcome)
    value = np.zeros(table.n)
    if analysis.outcome:
        exit[at_gap & (exit == Exit.FINISHED)] = Exit.DROPOUT  # any outcome came after the gap
        value = _settle_by_outcome(analysis, table, last, exit, share, log)
        exit[(share < 1) & (exit == Exit.DROPOUT)] = Exit.LOST

    settled = [exit == x for x in (Exit.EVENT, Exit.COMPETING, Exit.FINISHED)]
    total = np.select(settled, [1.0, analysis.if_competing or 0, value], np.nan)
    for stage in table.stages if table.rewards else []:
        total = total + np.nan_to_num(table.at(table.rewards[-1].values, stage.number))
    is_timed = not table.stages[0].results.event and (last.share < 1).any()
    return Exits(number, exit, total, share if is_timed else None, at_gap), table


def _censor_at_unknown_reward(
    table: StageTable, number: Array, exit: Array, log: Log
) -> StageTable:
    """It changes `number` and `exit` for those who came through a stage whose reward is unknown."""
    whole = table.rewards[-1]
    values = whole.values.copy()
    for stage in table.stages:
        goes_on, ends_here = number > stage.number, number == stage.number
        is_due = goes_on | (ends_here & (exit != Exit.LOST))
        came_through = goes_on | (is_due & (exit != Exit.COMPETING))
        unknown = came_through & np.isnan(table.at(values, stage.number))
        if unknown.any():
            number[unknown], exit[unknown] = stage.number, Exit.NO_REWARD
            log.add(missing_censors(stage.variable(stage.results.reward or ""), unknown.sum()))
        values[(table.first + stage.number)[~is_due & (table.counts > stage.number)]] = np.nan
    return replace(table, rewards=[*table.rewards[:-1], replace(whole, values=values)])


def _question_empty_rewards(
    analysis: Analysis, table: StageTable, censored_at: Array, log: Log
) -> None:
    """Warn that empty rewards censor, unless a key says so or another warning names one."""
    line = analysis.timeline
    is_declared = analysis.no_reward or line and line.empty_reward == "unknown"
    is_asked = any(x.fields.get("setting") in ("no_reward", "empty_reward") for x in log.notes)
    if len(censored_at) and not (is_declared or is_asked):
        first = next(x for x in table.stages if x.number == censored_at.min())
        doubt = say.empty_rewards(len(censored_at), first.results.reward or "")
        log.add(doubt.followed_by(to_settle("no_reward", "unknown", "zero")))


def _settle_by_outcome(
    analysis: Analysis, table: StageTable, last: LastStage, exit: Array, share: Array, log: Log
) -> Array:
    """Each patient's final outcome. It changes `exit` for those whose data stop without an event:
    they finished if they have the outcome, and otherwise `early_end` says whether they did."""
    name, final = str(table.outcome_column), table.stages[-1]
    complete = exit == Exit.FINISHED
    early = (exit == Exit.DROPOUT) & (last.ending != Ending.GAP)
    if name not in table.columns:  # which has been refused
        return np.zeros(table.n)
    values = _final_values(table, name, complete, early, log)
    unknown = np.isnan(values)
    cut_short = complete & unknown & (share < 1)
    early, complete = early | cut_short, complete & ~cut_short
    exit[cut_short] = Exit.DROPOUT
    exit[complete & unknown] = Exit.NO_OUTCOME
    if count := (complete & unknown).sum():
        log.add(missing_censors(final.variable(name), count))
    exit[finished := early & ~unknown] = Exit.FINISHED
    if finished.any():
        log.add(say.finish_early(name, finished.sum(), final.time or final.label))

    says_censored = early & (last.ending == Ending.DROPPED_OUT)
    unexplained = early & unknown & ~says_censored
    reading = analysis.early_end
    if reading == "finished" and unexplained.any() and not finished.any():
        raise InputError(say.nobody_finished_early(unexplained.sum(), name))
    if not reading and unexplained.any() and finished.any():
        lacking = unknown[early].mean(), unknown[complete].sum() / max(complete.sum(), 1)
        is_marked = bool(says_censored.any() or final.results.observed or final.results.censored)
        # They had finished if the lost are marked, or if about as many of the others lack it.
        had_finished = is_marked or lacking[0] < 2 * lacking[1]
        reading = "finished" if had_finished else "dropout"
        doubt = say.early_end_guessed(unexplained.sum(), reading, is_marked, *lacking)
        other = "dropout" if had_finished else "finished"
        log.add(doubt.followed_by(to_settle("early_end", reading, other)))
    if reading == "finished":
        exit[unexplained] = Exit.NO_OUTCOME
    return values


def _final_values(table: StageTable, name: str, complete: Array, early: Array, log: Log) -> Array:
    """A derived outcome that differs between a patient's stages counts only at the last of all."""
    values = table.numbers(name, log)
    if len(values) > table.n:
        least, most = (x.reduceat(values, table.first) for x in (np.fmin, np.fmax))
        values = table.at(values, table.stages[-1].number)
        if count := (least < most).sum():
            log.add(say.outcome_varies(name, count, str(table.stages[-1].time)))
        else:
            values = most
    return np.where(complete | early, values, np.nan)
