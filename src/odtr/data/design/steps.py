"""The steps of each stage, at which patients are censored and outcomes are settled.

A patient whose outcome is unknown is censored at the last moment at which they were known to be
followed, by a model that sees everything recorded until then. So a stage becomes several steps
wherever something was seen between two of its losses.
"""

from dataclasses import dataclass, field

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Exit, Stage
from odtr.data.design.losses import part_of_stage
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


class StageSteps:
    """One stage's steps. They are built in the order of time, by censoring and settling patients
    in the latest step, and by beginning a new one where its model must not see them together."""

    def __init__(self, stage: Stage, exits: Exits, rewards: list[Reward], starts: Array) -> None:
        """`rewards` are the stage's, by patient, and `starts` the shares at which its parts do."""
        self._stage, self._exits, self._rewards = stage, exits, rewards
        at_risk = exits.last >= stage.number
        self.steps = [Step(stage, at_risk, np.zeros_like(at_risk), np.zeros_like(at_risk))]
        self._add_within_stage(starts)
        self._add_after_stage()

    def _add_within_stage(self, starts: Array) -> None:
        """Each part has its losses, then its events, and then the losses that came through them."""
        part, seen = part_of_stage(self._exits, starts), dict[str, Array]()
        for k, start in enumerate(starts):
            lost = self._leaving_by(Exit.LOST) & (part == k)
            seen = self._rewards_by(start) if lost.any() else seen
            self._censor(lost, f"dropout {len(self.steps)}", seen)
            self.steps[-1].settled |= self._leaving_by(Exit.EVENT, Exit.COMPETING) & (part == k)
            unrewarded = self._leaving_by(Exit.NO_REWARD) & (part == k)
            self._censor(unrewarded, f"dropout {len(self.steps)}", seen)

    def _add_after_stage(self) -> None:
        """Those who came through it go on, drop out, or finish with or without their outcome."""
        results, seen = self._stage.results, self._rewards_by(1)
        dropouts, finished = self._leaving_by(Exit.DROPOUT), self._leaving_by(Exit.FINISHED)
        unmeasured = self._leaving_by(Exit.NO_OUTCOME)
        any_go_on = (self._exits.last > self._stage.number).any()
        # While others go on, only those who finished can stand for a finisher without an outcome,
        # and only those who did not finish for someone who left at a gap.
        among_finishers = unmeasured & any_go_on
        among_others = dropouts & self._exits.at_gap & (finished.any() and any_go_on)
        dropouts &= ~among_others
        among_all = dropouts | (unmeasured & ~among_finishers)

        follows_results = results.reward or dropouts.any() and (results.event or results.competing)
        self._censor(among_all, "dropout", seen, is_apart=bool(follows_results))
        if among_finishers.any():
            self._begin("no outcome" if among_all.any() else "dropout", among_finishers, seen)
            self.steps[-1].censorable = finishers = finished | unmeasured
            self.steps[-1].seen[f"finished at {self._stage.title}"] = finishers.astype(float)
        self.steps[-1].settled |= finished
        if among_others.any():
            self._begin("gap", among_others, seen)

    def _censor(
        self, patients: Array, name: str, seen: dict[str, Array], *, is_apart: bool = False
    ) -> None:
        """In the latest step, unless outcomes were settled in it or more has been seen since."""
        latest = self.steps[-1]
        if patients.any() and (is_apart or latest.settled.any() or seen.keys() - latest.seen):
            self._begin(name, patients, seen)
        else:
            latest.censored |= patients

    def _begin(self, name: str, censored: Array, seen: dict[str, Array]) -> None:
        own, latest = self._stage, self.steps[-1]
        part = Stage(f"{own.label}, {name}", own.number, own.time, own.unit, own.time_column)
        part.is_dropout = True
        at_risk = latest.observed & ~latest.settled
        self.steps.append(Step(part, at_risk, censored, np.zeros_like(censored), dict(seen)))

    def _leaving_by(self, *ways: Exit) -> Array:
        by_way = np.logical_or.reduce([self._exits.exit == int(way) for way in ways])
        return by_way & (self._exits.last == self._stage.number)

    def _rewards_by(self, share: float) -> dict[str, Array]:
        """The last two sums by then, whose difference is the latest reward."""
        times = sorted({x.share for x in self._rewards if x.share <= share})[-2:]
        return {x.name: x.values for x in self._rewards if x.share in times}
