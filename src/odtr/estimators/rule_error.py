"""What having learned a rule adds to the error of its value: close calls, and a budget's threshold.

Each fold helps to choose the rule that the other folds are scored under. If a fold's noise can
tip that choice, the folds' errors are positively correlated, which the influence function leaves
out. To first order the total covariance is at most the variance that the rule's own randomness
gives the scores, and reaches it when the rule is fitted to those same scores. For a choice that
goes one way with probability p, that is p (1 - p) times the squared gap between the two scores.
It vanishes as the choices become clear.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtr

from odtr.arrays import Array, pick
from odtr.data.design.cohort import Cohort
from odtr.inference.scores import (
    StageFit,
    as_observed,
    one_step,
    regime_products,
    treatment_scores,
)
from odtr.rules.budget import threshold_influence
from odtr.rules.fits import Decisions
from odtr.rules.stage_rule import Advice, Stitch

LearnedFrom = Literal["weighted", "regret-corrected", "one-step"]  # as in `auto.targets`


@dataclass(frozen=True)
class LearnedStage:
    decides: Array
    scores: Array  # held-out Γ_t(a), weighted by having followed the regime so far
    reach: Array  # that weight
    fitted_to: Array  # the scores whose noise tips the rule's close calls
    folds: list[Advice]  # each fold's rule, applied to everyone
    held_out: Advice
    default: int
    binding: float  # the share of folds in which the budget set the threshold

    def flip_scores(self) -> Array:
        """Scores whose mean has the variance that close calls add."""
        decisions = np.array([np.where(fold.defers, -1, fold.treatment) for fold in self.folds])
        leads = np.array([fold.lead for fold in self.folds])
        chosen, other = self.held_out.treatment, self.held_out.runner_up
        later = np.maximum(chosen, other)
        earlier = np.minimum(chosen, other)
        gap = pick(self.fitted_to, later) - pick(self.fitted_to, earlier)
        return (
            self.decides
            * decision_spread(decisions, leads, np.where(self.held_out.defers, -1, chosen))
            * gap
        )

    def budget_scores(self, budget: float, weights: Array) -> Array:
        """The estimated threshold's part of the influence function."""
        extra = np.zeros(len(weights))
        rows = self.decides
        if self.binding:
            benefit = pick(self.scores, self.held_out.challenger) - self.scores[:, self.default]
            margin = self.held_out.margin[rows]
            extra[rows] = self.binding * threshold_influence(
                margin, benefit[rows], self.reach[rows], weights[rows], budget
            )
        return extra


def learned_stages(
    cohort: Cohort,
    stages: list[StageFit],
    rules_at: Callable[[int], list[Decisions]],
    propensity_at: Callable[[int], Array | None],
    cap: float,
    stitch: Stitch,
    learned_from: LearnedFrom,
) -> Iterator[LearnedStage]:
    """A rule that is fitted to scores without the other stages' treatment weights shares only some
    noise with the value's scores, and only that makes the folds' errors correlate.

    By step, `rules_at` gives each fold's rule, and `propensity_at` the held-out probabilities."""
    fitted_to = learning_scores(stages, propensity_at, cap, learned_from)
    reach = [np.ones(cohort.n), *regime_products(stages)]
    if stages[0].marginal is not None:
        reach = [np.asarray(stage.marginal) for stage in stages]
    for t in cohort.treated:
        if t >= len(stages):
            continue
        # The cap bounds the whole product from the first stage, as it does in the value itself.
        first = replace(stages[t], weight=stages[t].weight * reach[t])
        scores = treatment_scores([first, *stages[t + 1 :]], cap)
        scores += (np.minimum(reach[t], cap) - 1)[:, None] * stages[t].q
        rules = rules_at(t)
        folds = [rule.advice[t] for rule in rules]
        yield LearnedStage(
            decides=cohort.decides(t),
            scores=scores,
            reach=np.minimum(reach[t], cap),
            fitted_to=scores if learned_from == "weighted" else fitted_to(t),
            folds=folds,
            held_out=Advice.stitched(folds, stitch),
            default=rules[0].rules[t].constraints.default,
            binding=float(np.mean([t in rule.binding for rule in rules])),
        )


def learning_scores(
    stages: list[StageFit],
    propensity_at: Callable[[int], Array | None],
    cap: float,
    kind: LearnedFrom,
) -> Callable[[int], Array]:
    """By stage, the held-out Γ_t(a) of the kind that a rule was learned from."""
    if kind == "one-step":
        return lambda t: treatment_scores(one_step(stages[t : t + 2]), cap)
    later = list(stages)
    for t, stage in enumerate(stages if kind == "regret-corrected" else []):
        if (propensity := propensity_at(t)) is not None:
            later[t] = as_observed(stage, propensity)
    return lambda t: treatment_scores([stages[t], *later[t + 1 :]], cap)


def decision_spread(decisions: Array, leads: Array, held_out: Array) -> Array:
    """√(p (1 - p)) for each patient. The first two arguments have a row for each fold's rule.

    A lead is how far a rule is from changing its decision. Leaving out each fold in turn is a
    jackknife, which gives the lead a standard error, and so gives p.
    """
    forced = ~(np.abs(leads) < 1e100).all(axis=0)  # by a limit, or a threshold that none can pass
    signed = np.where(forced, 1.0, np.where(decisions == held_out, leads, -leads))
    error = np.sqrt((len(signed) - 1) * signed.var(axis=0))
    z = np.divide(signed.mean(axis=0), error, out=np.full(len(error), np.inf), where=error > 0)
    return np.sqrt(ndtr(z) * ndtr(-z))
