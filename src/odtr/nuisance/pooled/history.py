"""A patient's history as columns that mean the same at every stage: the baseline, and `Term`s
such as the current lab, the last treatment or the months on it so far.

Each covariate's first value counts as part of the baseline. Severity on admission, or the count at
diagnosis, often guides treatment and predicts the outcome long afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from odtr.arrays import Array, thinned
from odtr.data.design.cohort import Cohort, Variables
from odtr.data.design.encoding import Encoding
from odtr.data.design.stage_alignment import align_stages
from odtr.spec.labels import identity

# The stems of the two series that are known only after a stage's decision.
TREATMENT, REWARD = "", " reward"
_SAMPLE = 5_000  # rows of each stage, from which a covariate's encoding is learned


@dataclass(frozen=True)
class Term:
    """A summary is of the earlier stages, as in an expression."""

    stem: str
    kind: Literal["lag", "total", "average", "streak", "first", "old total", "lowest", "highest"]
    stages: int = 0  # the lag, or how many stages are summarised; 0 for all of them
    # An old total leaves out that many of the latest stages.


class History:
    """Encodings are learned from the `training` patients."""

    def __init__(self, cohort: Cohort, training: Array) -> None:
        self.cohort, self.training = cohort, training
        self.alignment = align_stages(cohort.outline)
        self.count = len(self.alignment.stages)
        # By stage, the indices of its steps in `cohort.stages`.
        self.steps: list[list[int]] = [[] for _ in range(self.count)]
        for t, step in enumerate(cohort.stages):
            self.steps[step.number].append(t)
        self.has_rewards = any(stage.results.reward for stage in cohort.stages)
        self._series: dict[str, Array] = {}
        self._sums: dict[str, Array] = {}
        self._extremes: dict[Term, Array] = {}

    @cached_property
    def core(self) -> list[Term]:
        """With the baseline, these are in every state."""
        return [*(Term(x, "lag") for x in self.alignment.covariates), Term(TREATMENT, "lag", 1)]

    def window(self, stages: int) -> list[Term]:
        terms = [Term(x, "lag", k) for x in self.stems for k in range(1, stages + 1)]
        return [term for term in terms if term.stages < self.count]

    @cached_property
    def stems(self) -> list[str]:
        return [*self.alignment.covariates, TREATMENT, *([REWARD] if self.has_rewards else [])]

    def at_risk(self, s: int) -> Array:
        return self.cohort.at_risk(self.steps[s][0])

    def name(self, term: Term) -> str:
        """As an expression would have it."""
        stages = self.alignment.stages
        name = term.stem
        if term.stem == TREATMENT:
            name = (
                next(x.treatment for x in stages if x.treatment) if stages[0].time else "treatment"
            )
        elif term.stem == REWARD:
            name = str(stages[0].results.reward) if stages[0].time else "reward"
        if term.kind == "first":
            return f"the first {name}"
        if term.kind in ("lowest", "highest"):
            return f"the {term.kind} {name} so far"
        if term.kind == "old total":
            return f"total({name}) - total({name}, {term.stages})"
        if term == Term(term.stem, "lag"):
            return name
        whole = term.stages == (1 if term.kind == "lag" else 0)
        return f"{term.kind}({name})" if whole else f"{term.kind}({name}, {term.stages})"

    def state(self, terms: Sequence[Term], s: int, rows: Array) -> Array:
        """The baseline and then the terms at stage `s`, for the patients at these indices."""
        return np.concatenate([self.baseline[rows], self.columns(terms, s, rows)], axis=1)

    def columns(self, terms: Sequence[Term], s: int, rows: Array) -> Array:
        blocks = [self._block(term, s, rows) for term in terms]
        return np.concatenate([np.empty((len(rows), 0)), *blocks], axis=1)

    def width(self, term: Term) -> int:
        return self._block(term, 0, np.arange(0)).shape[1]

    def time(self, s: int) -> Array:
        return np.array([s / self.count, np.log1p(s), s == 0], float)

    def treatment(self, s: int, rows: Array, arm: int | None = None) -> Array:
        """Indicators of the treatment in force at stage `s`: as it was or, for those who decide,
        the stage's own `arm`. If some face no decision, a last column says who."""
        stage = self.alignment.stages[s]
        given = self.series(TREATMENT)[s, rows].astype(float)
        decides = self.cohort.decides(self.steps[s][0])[rows]
        if arm is not None and stage.treatment:
            level = self.alignment.levels.index(stage.levels[arm])
            given[decides] = np.eye(given.shape[1] + 1)[level, 1:]
        if any(x.decision.eligible is not None for x in self.alignment.stages):
            return np.column_stack([given, ~decides])
        return given

    @cached_property
    def baseline(self) -> Array:
        """The baseline covariates, and then the first stage's."""
        variables = self.cohort.variables
        everyone = np.ones(self.cohort.n, bool)
        names = [*self.cohort.outline.baseline, *self.first_values]
        x = Encoding.learn(variables, names, self.training).apply(variables, everyone)
        return _standardised(x, x[self.training])

    @cached_property
    def first_values(self) -> list[str]:
        """The first stage's covariates, but for those that are the same for everyone."""
        names = [own[0] for own in self.alignment.covariates.values() if 0 in own]
        names = [x for x in names if x not in self.cohort.outline.baseline]
        return Encoding.learn(self.cohort.variables, names, self.training).variables

    def series(self, stem: str) -> Array:
        """By stage, patient and column."""
        if stem not in self._series:
            made = {TREATMENT: self._treatments, REWARD: self._rewards}.get(stem)
            self._series[stem] = made() if made else self._covariate(stem)
        return self._series[stem]

    def _block(self, term: Term, s: int, rows: Array) -> Array:
        series = self.series(term.stem)
        follows_decision = term.stem in (TREATMENT, REWARD)
        if term.kind == "lag":
            # Before the first stage nobody was treated, and a covariate was as it then is.
            known = s >= term.stages or not follows_decision
            return series[max(s - term.stages, 0), rows] * known
        if term.kind == "first":
            first = self.cohort.stages[self.cohort.treated[0]].number
            return series[first, rows] * (s > first)
        if term.kind in ("lowest", "highest"):
            if term not in self._extremes:
                running = np.minimum if term.kind == "lowest" else np.maximum
                self._extremes[term] = running.accumulate(series, axis=0)
            return self._extremes[term][s, rows]
        if term.kind == "streak":
            return self._streaks[s, rows]
        if term.kind == "old total":
            return self._block(Term(term.stem, "total"), max(s - term.stages, 0), rows)
        if term.stem not in self._sums:
            self._sums[term.stem] = np.cumsum(series, axis=0, dtype=np.float32)
        sums = self._sums[term.stem]
        start = max(s - term.stages, 0) if term.stages else 0
        if s == 0:
            return series[0, rows] * (not follows_decision)
        total = sums[s - 1, rows] - (sums[start - 1, rows] if start else 0)
        return total / (s - start) if term.kind == "average" else total

    @cached_property
    def _codes(self) -> Array:
        """The treatment in force, as its place in `levels`; one more for any other."""
        cohort, levels = self.cohort, self.alignment.levels
        codes = np.zeros((self.count, cohort.n), np.int8)
        for s, stage in enumerate(self.alignment.stages):
            if not (given := stage.treatment or stage.carryover.in_force):
                codes[s] = codes[max(s - 1, 0)]
                continue
            t = self.steps[s][0]
            recorded = cohort.variables.identities(stage.variable(given))
            codes[s] = np.where(cohort.at_risk(t), len(levels), 0)
            for k, level in enumerate(levels):
                codes[s, recorded == identity(level)] = k
            decides = cohort.decides(t)
            places = [levels.index(x) for x in stage.levels]
            codes[s, decides] = np.array(places, int)[cohort.treatment(t)[decides]]
        return codes

    def _treatments(self) -> Array:
        kinds = max(int(self._codes.max()) + 1, len(self.alignment.levels))
        return np.eye(kinds, dtype=np.float32)[:, 1:][self._codes]

    @cached_property
    def _streaks(self) -> Array:
        """A column for each treatment, which is 0 unless it was the last."""
        codes = self._codes
        kinds = self.series(TREATMENT).shape[2] + 1
        streaks = np.zeros((self.count, self.cohort.n, kinds), np.float32)
        length = 0
        for s in range(1, self.count):
            length = np.where(codes[s - 1] == codes[max(s - 2, 0)], length + 1, 1)  # type: ignore[assignment]
            streaks[s, np.arange(self.cohort.n), codes[s - 1]] = length
        return streaks

    def _rewards(self) -> Array:
        sums = [self.cohort.accrued(steps[0]) for steps in self.steps]
        rewards = np.diff([*sums, sums[-1]], axis=0)[:, :, None]
        seen = [rewards[s, self.at_risk(s + 1) & self.training] for s in range(self.count - 1)]
        return _standardised(rewards, np.concatenate([np.empty((0, 1)), *seen]))

    def _covariate(self, stem: str) -> Array:
        """A stage that does not measure it keeps the value of the last that did."""
        variables, names = self.cohort.variables, self.alignment.covariates[stem]
        rows = {s: thinned(self.at_risk(s) & self.training, _SAMPLE) for s in names}
        stacked = Variables.stacked([(variables, name, rows[s]) for s, name in names.items()])
        sampled, everyone = np.ones(stacked.n, bool), np.ones(self.cohort.n, bool)
        encoding = Encoding.learn(stacked, [""], sampled)
        seen = encoding.apply(stacked, sampled)
        series = np.zeros((self.count, self.cohort.n, seen.shape[1]), np.float32)
        for s in range(self.count):
            if s in names:
                own = Encoding([feature | {"variable": names[s]} for feature in encoding.features])
                series[s] = _standardised(own.apply(variables, everyone), seen)
            elif s:
                series[s] = series[s - 1]
        return series


def _standardised(x: Array, seen: Array) -> Array:
    if not len(seen):
        return x * 0
    spread = seen.std(axis=0)
    return (x - seen.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
