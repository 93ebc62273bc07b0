"""The pooled models of one training set: treatment, censoring, the event, the competing event and
the reward. None depends on a regime.

Those of treatment and censoring see the state, a window on the history, and whatever else predicts
them. The others see the state alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odtr.arrays import Array
from odtr.learners.super_learner import FitSummary, SuperLearner
from odtr.nuisance.pooled.history import TREATMENT, History, Term
from odtr.nuisance.pooled.pool import Pool, Regression
from odtr.nuisance.pooled.state import State
from odtr.nuisance.pooled.step_results import StepResults
from odtr.nuisance.pooled.within_stage import WithinStage
from odtr.nuisance.propensity import FLOOR, combine

Target = Callable[[int], tuple[Array, Array]]  # for a step: who has it, and everyone's value


@dataclass(frozen=True)
class Expected:
    """What one step is expected to bring, with a column per treatment of its stage; None where
    that is nothing."""

    event: Array | None
    competing: Array | None  # among those without the event
    paid: Array | None


class PooledFitting:
    def __init__(self, history: History, state: State) -> None:
        self.history, self.cohort, self.state = history, history.cohort, state
        self.steps = range(len(self.cohort.stages))
        self.summaries: list[tuple[int, FitSummary]] = []

    def propensities(self, learner: SuperLearner) -> dict[int, Array]:
        """By treated step, a column per treatment. The first decision has no past and is often
        made otherwise, so it has its own model."""
        cohort, levels = self.cohort, self.history.alignment.levels
        terms, found = [*self.state.terms, *self.state.confounders], {}
        steps = [
            t
            for t in cohort.treated
            if not cohort.stages[t].decision.randomised and cohort.stages[t].arms > 1
        ]
        last = Term(TREATMENT, "lag", 1)
        terms = [*(term for term in terms if term != last), last]
        design = _Design(self.history, terms, steps, with_treatment=False)

        def got(level: str) -> Target:
            def target(t: int) -> tuple[Array, Array]:
                own = cohort.stages[t].levels
                arm = own.index(level) if level in own else -1
                return cohort.decides(t) & (arm >= 0), cohort.treatment(t) == arm

            return target

        pools = {
            level: self._pool("propensity", got(level), design, learner, apart=(cohort.treated[0],))
            for level in (levels if len(levels) > 2 else levels[1:])
        }
        for t in cohort.treated:
            stage = cohort.stages[t]
            rows = np.flatnonzero(cohort.decides(t))
            found[t] = np.full((cohort.n, stage.arms), 1 / stage.arms)
            if stage.decision.randomised:
                found[t] = cohort.known_probability(t)
            elif t in steps and all(own := [pools[x] for x in stage.levels if x in pools]):
                x = design.matrix(t, rows)
                found[t][rows] = combine([pool.predict(t, x, rows) for pool in own if pool])
                if len(levels) == 2 and stage.levels != levels:
                    found[t] = found[t][:, ::-1].copy()
            found[t][~cohort.decides(t)] = np.eye(stage.arms)[0]
        return found

    def stays(self, learner: SuperLearner) -> dict[int, Array]:
        """By step with censoring, the probability of staying observed. Lacking the outcome at the
        end is another matter than leaving on the way, so each has its own model."""
        cohort = self.cohort
        groups = dict[bool, list[int]]()
        found = {}
        for t in self.steps:
            if not cohort.stages[t].leaving.censoring:
                continue
            finishers = cohort.censorable(t) & cohort.observed(t)
            at_end = (
                not (finishers & self._results[t].goes_on).any()
                and cohort.outline.outcome_kind != "event"
            )
            groups.setdefault(at_end, []).append(t)
        terms = [*self.state.terms, *self.state.confounders]
        for steps in groups.values():
            design = _Design(self.history, terms, steps, within=WithinStage(self.history, steps))
            pool = self._pool(
                "censoring", lambda t: (cohort.censorable(t), cohort.observed(t)), design, learner
            )
            for t in steps:
                rows, found[t] = np.flatnonzero(cohort.censorable(t)), np.ones(cohort.n)
                if pool:
                    found[t][rows] = np.clip(
                        pool.predict(t, design.matrix(t, rows), rows), FLOOR, 1
                    )
        return found

    def expected(self, learner: SuperLearner) -> list[Expected]:
        results, observed = self._results, self.cohort.observed
        targets: dict[str, Target] = {
            "event": lambda t: (observed(t), results[t].event),
            "competing event": lambda t: (observed(t) & ~results[t].event, results[t].competing),
            "reward": lambda t: (observed(t), results[t].paid),
        }
        found = []
        for role, target in targets.items():
            happens = {_kind(self.history, t) for t in self.steps if target(t)[1].any()}
            steps = [t for t in self.steps if _kind(self.history, t) in happens]
            design = _Design(self.history, self.state.terms, steps)
            pool = self._pool(role, target, design, learner, binary=role != "reward")
            found.append({t: self._by_arm(pool, design, t) for t in steps if pool})
        return [Expected(*(by_step.get(t) for by_step in found)) for t in self.steps]

    @cached_property
    def _results(self) -> list[StepResults]:
        return [StepResults.of(self.cohort, t) for t in self.steps]

    def _by_arm(self, pool: Pool, design: "_Design", t: int) -> Array:
        s = self.cohort.stages[t].number
        rows = np.flatnonzero(self.history.at_risk(s))
        arms = self.history.alignment.stages[s].arms
        x = design.matrix(t, rows)
        predictions = np.zeros((self.cohort.n, arms))
        for arm in range(arms):
            treatment = self.history.treatment(s, rows, arm)
            x[:, x.shape[1] - treatment.shape[1] :] = treatment
            predictions[rows, arm] = pool.predict(t, x, rows)
        return predictions

    def _pool(
        self,
        role: str,
        target: Target,
        design: "_Design",
        learner: SuperLearner,
        apart: tuple[int, ...] = (),
        binary: bool = True,
    ) -> Pool | None:
        """None if no training patient has the target."""
        rows, values = {}, {}
        for t in design.steps:
            has, everyone = target(t)
            rows[t] = np.flatnonzero(has & self.history.training)
            values[t] = everyone[rows[t]].astype(float)
        if not any(map(len, rows.values())):
            return None
        what = Regression(
            role, rows, values, binary, design.matrix, design.modifiers, design.unshrunk
        )
        pool = Pool(self.cohort, what, learner, apart)
        self.summaries += pool.summaries
        return pool


def _kind(history: History, t: int) -> int:
    """A step's place in its stage."""
    return history.steps[history.cohort.stages[t].number].index(t)


@dataclass(frozen=True)
class _Design:
    """The columns of a pooled model: the time and kind of step, the state, and the treatment."""

    history: History
    terms: Sequence[Term]
    steps: list[int]
    with_treatment: bool = True
    within: WithinStage | None = None

    def matrix(self, t: int, rows: Array) -> Array:
        history, s = self.history, self.history.cohort.stages[t].number
        step = [*history.time(s), *(_kind(history, t) == kind for kind in self._kinds[1:])]
        parts = [np.tile(step, (len(rows), 1))]
        if self.within:
            parts.append(self.within.columns(t, rows))
        parts.append(history.state(self.terms, s, rows))
        if self.with_treatment:
            parts.append(history.treatment(s, rows))
        return np.concatenate(parts, axis=1)

    @cached_property
    def _kinds(self) -> list[int]:
        return sorted({_kind(self.history, t) for t in self.steps}) if self.with_treatment else []

    @property
    def modifiers(self) -> int:
        """The treatment or, in its own model, the last one."""
        if self.with_treatment:
            return self.history.treatment(0, np.arange(0)).shape[1]
        return self.history.width(self.terms[-1])

    @property
    def unshrunk(self) -> list[int]:
        """The columns of treatments, now and earlier, counted from the end."""
        earlier = [x.stem == TREATMENT for x in self.terms for _ in range(self.history.width(x))]
        own = earlier + [True] * (self.modifiers if self.with_treatment else 0)
        return [k - len(own) for k, is_treatment in enumerate(own) if is_treatment]
