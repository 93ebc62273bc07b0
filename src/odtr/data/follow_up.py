"""The one account of follow-up: each patient's last stage, and how they left it.

Every layout is turned into it (`exits.py`), and estimation, `check` and `recommend` read it. Within
a stage things happen in this order:

    covariates, treatment, loss, event or death, reward, dropout, outcome

A patient whose outcome is unknown is censored at the last moment at which they were known to be
followed, by a model that sees everything recorded until then. So a stage becomes several steps
wherever something was seen between two of its losses.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from math import ceil, sqrt

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Stage

# A stage's share of deaths times its share of losses, up to which their order hardly matters.
_NEGLIGIBLE = 0.005
_MOST_SLICES = 6


class Exit(IntEnum):
    """How a patient's follow-up ends, in the order in which these can happen within a stage."""

    LOST = 0  # during the stage, so that nothing which followed its treatment is known
    EVENT = 1
    COMPETING = 2
    NO_REWARD = 3  # came through the stage, but its reward was not recorded
    DROPOUT = 4  # came through it, and left before the next
    NO_OUTCOME = 5  # finished, but the outcome was not recorded
    FINISHED = 6


@dataclass(frozen=True)
class Reward:
    """Each patient's reward in one stage, as recorded by the time a `share` of it had passed."""

    name: str
    share: float
    values: Array


@dataclass(frozen=True)
class FollowUp:
    """Each array has an entry for each patient."""

    last: Array  # the number of their last stage
    exit: Array  # an `Exit`
    outcome: Array  # Y, with any rewards; NaN where it is unknown
    rewards: dict[int, list[Reward]]  # by stage; the whole stage's comes last
    share: Array | None  # how much of the last stage had passed at the exit, if records tell
    went_on: Array | None = None  # they left at a gap, and so are known not to have finished

    def reached(self, stage: Stage) -> Array:
        return self.last >= stage.number

    def latest_rewards(self, stage: Stage, share: float) -> dict[str, Array]:
        """The last two sums by then, whose difference is the latest reward."""
        known = [x for x in self.rewards.get(stage.number, []) if x.share <= share]
        times = sorted({x.share for x in known})[-2:]
        return {x.name: x.values for x in known if x.share in times}

    def leaving(self, stage: Stage, *exits: Exit) -> Array:
        return (self.last == stage.number) & np.isin(self.exit, exits)


@dataclass
class Step:
    """A stage or a later part of one: first some are censored, then some outcomes are settled."""

    stage: Stage
    at_risk: Array
    censored: Array
    settled: Array
    seen: dict[str, Array] = field(default_factory=dict)  # recorded since the stage's treatment
    censorable: Array | None = None  # who could be censored here, if not all who are at risk

    @property
    def observed(self) -> Array:
        return self.at_risk & ~self.censored

    def followed_by(self, name: str, censored: Array, seen: dict[str, Array]) -> "Step":
        own = self.stage
        label = own.label.rpartition(", ")[0] if own.is_dropout else own.label
        part = Stage(f"{label}, {name}", own.number, own.time, unit=own.unit, is_dropout=True)
        return Step(part, self.observed & ~self.settled, censored, np.zeros_like(censored), seen)


def steps_of(follow_up: FollowUp, stages: list[Stage]) -> list[Step]:
    return [step for stage in stages for step in _stage_steps(follow_up, stage)]


def _stage_steps(follow_up: FollowUp, stage: Stage) -> list[Step]:
    slices = _slices(follow_up, stage)
    steps = [Step(stage, follow_up.reached(stage), *next(slices)[1:])]
    for start, lost, ended in slices:
        seen = follow_up.latest_rewards(stage, start)
        if lost.any() and (steps[-1].settled.any() or seen.keys() - steps[-1].seen.keys()):
            steps.append(steps[-1].followed_by(f"dropout {len(steps)}", lost, seen))
        else:
            steps[-1].censored = steps[-1].censored | lost
        steps[-1].settled = steps[-1].settled | ended

    dropouts = follow_up.leaving(stage, Exit.DROPOUT)
    unmeasured = follow_up.leaving(stage, Exit.NO_OUTCOME)
    finished = follow_up.leaving(stage, Exit.FINISHED)
    at_gap = np.zeros_like(dropouts)
    if follow_up.went_on is not None and finished.any() and (follow_up.last > stage.number).any():
        at_gap = dropouts & follow_up.went_on
    dropouts = dropouts & ~at_gap
    finish_early = unmeasured.any() and (follow_up.last > stage.number).any()
    could_end = dropouts.any() and bool(stage.event or stage.competing)
    leaving = dropouts if finish_early else dropouts | unmeasured
    if leaving.any() and (could_end or stage.reward or steps[-1].settled.any()):
        steps.append(steps[-1].followed_by("dropout", leaving, follow_up.latest_rewards(stage, 1)))
    else:
        steps[-1].censored = steps[-1].censored | leaving
    if finish_early:  # only those who finished with them can stand for them
        name = "no outcome" if leaving.any() else "dropout"
        step = steps[-1].followed_by(name, unmeasured, follow_up.latest_rewards(stage, 1))
        step.censorable = finished | unmeasured
        step.seen[f"finished at {stage.title}"] = step.censorable.astype(float)
        steps.append(step)
    steps[-1].settled = steps[-1].settled | finished
    if at_gap.any():  # only those who did not finish can stand for them
        steps.append(steps[-1].followed_by("gap", at_gap, follow_up.latest_rewards(stage, 1)))
    return steps


def _slices(follow_up: FollowUp, stage: Stage) -> Iterator[tuple[float, Array, Array]]:
    """In order of time: when a slice of the stage starts, who is lost in it, and who then has an
    event or dies before the next slice's losses.

    A slice's losses are taken to happen together, at their mean time.
    """
    lost = follow_up.leaving(stage, Exit.LOST)
    ended = follow_up.leaving(stage, Exit.EVENT, Exit.COMPETING)
    share, start = follow_up.share, 0.0
    if share is not None and lost.any():
        starts = _slice_starts(follow_up, stage, lost, ended)
        place = np.searchsorted(starts, share, "right") - 1
        now = np.zeros_like(lost)
        for k in np.unique(place[lost]):
            later = lost & (place == k)
            first = ended & (share <= share[later].mean() + 1e-9)
            yield start, now, first
            start = starts[k]
            now = later
            ended = ended & ~first
        lost = now
    yield start, lost, ended
    yield start, follow_up.leaving(stage, Exit.NO_REWARD), np.zeros_like(lost)


def _slice_starts(follow_up: FollowUp, stage: Stage, lost: Array, ended: Array) -> list[float]:
    """The times at which the stage's rewards are known, and as many even ones as its deaths need.
    The error of slicing falls with the square of their number."""
    interim = sorted({x.share for x in follow_up.rewards.get(stage.number, [])[:-1]})
    overlap = float(lost.sum()) * float(ended.sum()) / float(follow_up.reached(stage).sum()) ** 2
    count = min(ceil(sqrt(overlap / _NEGLIGIBLE)), _MOST_SLICES)
    even = [k / count for k in range(1, count)]
    if count <= len(interim) + 1:
        even = [x for x in even if x < min(interim, default=1)]
    return sorted({0.0, *even, *interim})
