"""Subgroups, modifiers and the benefit curve beside their truths, in a design of one stage."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Variables
from odtr.estimators.evidence import Evidence
from odtr.results.benefit_curve import benefit_curve, places, treated_share
from odtr.results.fitted import Asked
from odtr.results.modifiers import modifiers
from odtr.results.subgroups import members, subgroups
from odtr.studies.simulation.row import Row
from odtr.studies.simulation.trial import simulate
from odtr.studies.simulation.truths import Truths, variables_of

_POPULATION, _RANKED = 1_000_000, 40_000


class ForWhom:
    """The regimes are taken to be 0 for everyone, as the reference, and 1 for everyone."""

    def __init__(self, truths: Truths) -> None:
        self.design = truths.design

    @cached_property
    def _population(self) -> tuple[Variables, Array]:
        """With each patient's true effect."""
        none = simulate(self.design, _POPULATION, 0, lambda stage, columns, best: best * 0)
        every = simulate(self.design, _POPULATION, 0, lambda stage, columns, best: best * 0 + 1)
        return variables_of(none.columns), every.expected - none.expected

    def rows(self, evidence: Evidence, asked: Asked) -> Iterator[Row]:
        if not (asked.subgroups or asked.modifiers) or len(evidence.cohort.stages) > 1:
            return
        (variables, effect), question = self._population, evidence.question
        for group in subgroups(evidence, asked.subgroups):
            if group.regime not in (question.reference, *question.rules):
                rows = members(asked.subgroups[group.subgroup], variables)[group.level]
                truth = effect[rows].mean()
                numbers = group.difference, group.difference_low, group.difference_high
                yield _row(
                    f"{group.subgroup}: {group.level}", *numbers, truth, group.p_heterogeneity
                )
        names = asked.modifiers.get(0, [])
        x = np.column_stack([np.ones(_POPULATION), *(variables[name] for name in names)])
        slopes = dict(zip(["intercept", *names], np.linalg.solve(x.T @ x, x.T @ effect)))
        for term in modifiers(evidence, asked.modifiers):
            if term.regime == question.reference:
                numbers = term.estimate, term.ci_low, term.ci_high
                yield _row(f"modifier {term.term}", *numbers, slopes[term.term], term.p_value)
        some = variables.subset(list(variables.levels), np.arange(_POPULATION) < _RANKED)
        everyone = np.ones(_RANKED, bool)
        for name in question.rules:
            margins = (
                made.rules[0].advise(some, everyone).margin for made in evidence.decisions(name, 0)
            )
            ranks = [places(margin, everyone * 1.0) for margin in margins]
            for point in benefit_curve(evidence, name):
                truth = np.mean(
                    [treated_share(rank, point.share) * effect[:_RANKED] for rank in ranks]
                )
                numbers = point.gain, point.ci_low, point.ci_high
                yield _row(
                    f"{name} top {point.share:.0%}",
                    *numbers,
                    evidence.sign * truth,
                    point.p_ranking,
                )


def _row(name: str, estimate: float, low: float, high: float, truth: float, p_value: float) -> Row:
    error = (high - low) / 3.92
    truth = float(truth)
    return Row(
        name,
        estimate,
        error,
        low,
        high,
        "sdr",
        out_of_range=False,
        truth=truth,
        value=truth,
        rejects=float(p_value < 0.05),
    )
