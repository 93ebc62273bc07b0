"""Sensitivity to unmeasured confounding, by a confounding function (Robins, 1999; Brumback and
others, 2004).

The strength γ is how much higher the outcome under a regime d would be for those who did get a
stage's second treatment than for those who got its first, at the same history. With w the regime's
cumulative weight, the corrected score is

    Z(γ) = Z + γ · Σ_t w_{t−1} · (A_t − d_t)

over the decisions that were not randomised. If γ may take either sign for any patient and stage,
the bias is at most |γ| times the weighted count of departures from d. That is the worst case.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odtr.arrays import Array, pick
from odtr.estimators.contrasts import Comparison
from odtr.estimators.evidence import CrossFit, Evidence
from odtr.inference.intervals import Estimate, Pooled, Runs, paired
from odtr.messages import further as say
from odtr.messages.message import Message
from odtr.positivity.followers import Following

Limits = tuple[float, float, float]  # an estimate and its interval
_NONE = (np.nan, np.nan, np.nan)


def obstacle(evidence: Evidence) -> Message | None:
    """Why there is no correction, if there is none."""
    if all(evidence.cohort.outline.randomised):
        return say.randomised_needs_no_correction()
    if any(stage.decision.is_dose for stage in evidence.cohort.stages):
        return say.dose_has_no_correction()
    return say.online_has_no_correction() if evidence.question.estimators[0] == "online" else None


@dataclass(frozen=True)
class Departures:
    """How often usual care departs from a regime, for each patient who is kept on it."""

    signed: Runs  # Σ w (A − d)
    counted: Runs  # Σ w 1(A ≠ d)

    @classmethod
    def of(cls, evidence: Evidence, regime: str) -> "Departures":
        fits = evidence.cross_fits(regime, evidence.question.estimators[0])
        signed, counted = zip(*(_departures(evidence, fit) for fit in fits))
        return cls(evidence.nested(signed), evidence.nested(counted))


def _departures(evidence: Evidence, fit: CrossFit) -> tuple[Estimate, Estimate]:
    """Each stage's weights are scaled to average 1, counting the patients whose outcome is
    known."""
    cohort, following = evidence.cohort, Following(fit.stages, evidence.weights, fit.cap)
    settled = np.zeros(cohort.n)
    nothing = evidence.mean(settled)
    signed, counted = [nothing], [nothing]
    for t, stage in enumerate(fit.stages):
        reach = np.minimum(following.reach(t), fit.cap) * cohort.at_risk(t)
        is_chosen = cohort.stages[t].treatment and not cohort.stages[t].decision.randomised
        if is_chosen and (reach + settled).any():
            arms = np.eye(cohort.stages[t].arms)
            chances = arms[stage.decision] if stage.chances is None else stage.chances
            moves: Array = stage.treatment - chances @ np.arange(len(arms))
            departs = 1 - pick(chances, stage.treatment)
            signed.append(evidence.mean(moves * cohort.decides(t), reach + settled))
            counted.append(evidence.mean(departs * cohort.decides(t), reach + settled))
        settled = settled + np.minimum(following.products[t], fit.cap) * ~np.isnan(stage.final)
    totals = (Estimate.weighted_sum(x, [1.0] * len(x)) for x in (signed, counted))
    first, second = (evidence.for_small_samples(x, following.throughout) for x in totals)
    return replace(first, size=None), replace(second, size=None)


def _shifted(runs: Runs, term: Runs, factor: float) -> Runs:
    def add(x: Estimate, by: Estimate) -> Estimate:
        value, influence = x.value + factor * by.value, x.influence + factor * by.influence
        return replace(x, value=value, influence=influence)

    return paired(runs, term, add)


@dataclass(frozen=True)
class Sensitivity:
    """Of the difference between two regimes."""

    evidence: Evidence
    names: tuple[str, str]
    departures: tuple[Departures, Departures]

    @cached_property
    def _same(self) -> bool:
        return self.evidence.alike(*self.names)

    @property
    def has_direction(self) -> bool:
        """With more than two treatments there is no first and second, and only a worst case."""
        stages = self.evidence.cohort.stages
        return all(x.arms <= 2 or x.decision.randomised for x in stages)

    @cached_property
    def slope(self) -> Pooled:
        """How the difference changes with γ."""
        ours, theirs = self.departures
        return self.evidence.pool(paired(ours.signed, theirs.signed, Estimate.minus))

    @cached_property
    def worst_slope(self) -> float:
        counts = (self.evidence.pool(x.counted).value for x in self.departures)
        return 0.0 if self._same else sum(counts)

    def _compared(self, terms: list[Runs], factors: list[float]) -> Comparison:
        main = self.evidence.question.estimators[0]
        runs = (self.evidence.runs(name, main) for name in self.names)
        ours, theirs = map(_shifted, runs, terms, factors)
        return Comparison.of(ours, theirs, self.evidence.cohort.outline.clusters, same=self._same)

    def _limits(self, found: Comparison) -> Limits:
        return found.pooled.value, *found.interval(self.evidence.question.confidence)

    @cached_property
    def plain(self) -> Limits:
        return self._limits(self._compared([x.counted for x in self.departures], [0, 0]))

    def corrected(self, strength: float) -> Limits:
        """Unknown at a strength that would take either risk outside 0 to 1."""
        if not strength:
            return self.plain
        found = self._compared([x.signed for x in self.departures], [strength, strength])
        is_risk = self.evidence.cohort.outline.outcome_kind != "continuous"
        is_possible = not is_risk or all(0 <= side.value <= 1 for side in found.sides)
        return self._limits(found) if self.has_direction and is_possible else _NONE

    def worst(self, strength: float) -> tuple[float, float]:
        """The lowest and highest that the interval could reach."""
        size, counts = abs(strength), [x.counted for x in self.departures]
        low = self._limits(self._compared(counts, [-size, size]))[1]
        high = self._limits(self._compared(counts, [size, -size]))[2]
        return low, high

    def tipping(self) -> tuple[float, float]:
        """The constant strengths at which the difference, and its interval, reach 0."""
        if not self.has_direction or abs(self.slope.value) < 1e-12 or self._same:
            return np.nan, np.nan
        strength = -self.plain[0] / self.slope.value
        for_interval = self._interval_tips([x.signed for x in self.departures], [1, 1], strength)
        known = [np.isfinite(self.corrected(x)[0]) for x in (strength, for_interval)]
        return strength if known[0] else np.nan, for_interval if known[1] else np.nan

    def worst_tipping(self) -> tuple[float, float]:
        """The smallest sizes at which they could."""
        if self.worst_slope < 1e-12:
            return np.nan, np.nan
        strength, side = abs(self.plain[0]) / self.worst_slope, float(np.sign(self.plain[0]))
        counts = [x.counted for x in self.departures]
        return strength, self._interval_tips(counts, [-side, side], strength)

    def _interval_tips(self, terms: list[Runs], signs: list[float], beyond: float) -> float:
        """By bisection between 0 and a strength at which the interval is known to hold 0."""

        def holds_zero(strength: float) -> bool:
            _, low, high = self._limits(self._compared(terms, [x * strength for x in signs]))
            return low <= 0 <= high

        short, enough = 0.0, beyond
        if holds_zero(short):
            return short
        for _ in range(20):
            middle = (short + enough) / 2
            short, enough = (short, middle) if holds_zero(middle) else (middle, enough)
        return enough


def sensitivities(evidence: Evidence) -> list[Sensitivity]:
    """Of every regime against the reference, and against usual care."""
    question = evidence.question
    others = question.comparators[::-1]
    if obstacle(evidence) or not others:
        return []
    departures = {name: Departures.of(evidence, name) for name in evidence.regimes}
    return [
        Sensitivity(evidence, (name, other), (departures[name], departures[other]))
        for place, other in enumerate(others)
        for name in evidence.regimes
        if name not in others[: place + 1]
    ]
