"""The steps of each stage, at which patients are censored and outcomes are settled.

A patient whose outcome is unknown is censored at the last moment at which they were known to be
followed, by a model that sees everything recorded until then. So a stage becomes several steps
wherever something was seen between two of its losses.
"""

from dataclasses import dataclass, field

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Exit, Stage
from odtr.data.design.losses import slices
from odtr.data.design.stage_table import Exits, Reward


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
        part = Stage(f"{label}, {name}", own.number, own.time, own.unit, own.time_column)
        part.is_dropout = True
        return Step(part, self.observed & ~self.settled, censored, np.zeros_like(censored), seen)


def steps_of(exits: Exits, rewards: dict[int, list[Reward]], stages: list[Stage]) -> list[Step]:
    """`rewards` has each patient's, by the stage's number."""
    return [step for x in stages for step in _stage_steps(exits, rewards.get(x.number, []), x)]


def _stage_steps(exits: Exits, rewards: list[Reward], stage: Stage) -> list[Step]:
    def leaving_by(*ways: Exit) -> Array:
        return (exits.last == stage.number) & np.isin(exits.exit, ways)

    def rewards_by(share: float) -> dict[str, Array]:
        """The last two sums by then, whose difference is the latest reward."""
        times = sorted({x.share for x in rewards if x.share <= share})[-2:]
        return {x.name: x.values for x in rewards if x.share in times}

    at_risk, any_go_on = exits.last >= stage.number, (exits.last > stage.number).any()
    lost, ended = leaving_by(Exit.LOST), leaving_by(Exit.EVENT, Exit.COMPETING)
    parts = list(slices(exits.share, at_risk, lost, ended, [x.share for x in rewards[:-1]]))
    parts.append((parts[-1][0], leaving_by(Exit.NO_REWARD), np.zeros_like(lost)))
    steps = [Step(stage, at_risk, *parts[0][1:])]
    for start, lost, ended in parts[1:]:
        seen = rewards_by(start)
        if lost.any() and (steps[-1].settled.any() or seen.keys() - steps[-1].seen.keys()):
            steps.append(steps[-1].followed_by(f"dropout {len(steps)}", lost, seen))
        else:
            steps[-1].censored = steps[-1].censored | lost
        steps[-1].settled = steps[-1].settled | ended

    dropouts = leaving_by(Exit.DROPOUT)
    unmeasured = leaving_by(Exit.NO_OUTCOME)
    finished = leaving_by(Exit.FINISHED)
    at_gap = dropouts & exits.at_gap & (finished.any() and any_go_on)
    dropouts = dropouts & ~at_gap
    finish_early = unmeasured.any() and any_go_on
    could_end = dropouts.any() and bool(stage.results.event or stage.results.competing)
    leaving = dropouts if finish_early else dropouts | unmeasured
    if leaving.any() and (could_end or stage.results.reward or steps[-1].settled.any()):
        steps.append(steps[-1].followed_by("dropout", leaving, rewards_by(1)))
    else:
        steps[-1].censored = steps[-1].censored | leaving
    if finish_early:  # only those who finished with them can stand for them
        name = "no outcome" if leaving.any() else "dropout"
        step = steps[-1].followed_by(name, unmeasured, rewards_by(1))
        step.censorable = finished | unmeasured
        step.seen[f"finished at {stage.title}"] = step.censorable.astype(float)
        steps.append(step)
    steps[-1].settled = steps[-1].settled | finished
    if at_gap.any():  # only those who did not finish can stand for them
        steps.append(steps[-1].followed_by("gap", at_gap, rewards_by(1)))
    return steps
