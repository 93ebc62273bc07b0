"""The share of patients whom a regime's followers stand for.

If everyone could have followed a regime, its followers' cumulative weights average 1 over the whole
cohort. A patient whose outcome is known keeps their last weight. The mean falls short when some
kind of patient never stays on the regime, even if no single stage looks extreme, and when the cap
cuts weights down. The shortfall is the share of the estimate that rests on the outcome models
alone.

Marginal weights are scaled to average 1, so they pass a missing patient's weight to others. For
those the cohort is cut into thirds by its predicted outcome at the start, and no third may make up
for another.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.encoding import Encoding
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Estimate
from odtr.messages import estimates as say
from odtr.messages.message import Message
from odtr.positivity.conditions import Condition

_CLEAR = 2.5  # standard errors below 1
_CLEAR_IN_A_TRIAL = 4.0  # where a shortfall is chance, unless the `probabilities` are wrong
# The least shortfall that is reported. Marginal weights are smoothed, which alone moves them a
# little.
_MATTERS, _MATTERS_IF_MARGINAL = 0.05, 0.1
_STANDS_OUT = 3.5  # standard errors by which a group that is named is below the other patients
_CUTS = (0.1, 0.25, 0.5, 0.75, 0.9)  # quantiles


@dataclass(frozen=True)
class Representation:
    share: Estimate
    weights: Array  # each patient's, capped
    least_shortfall: float = _MATTERS
    clear: float = _CLEAR

    @classmethod
    def of(cls, evidence: Evidence, regime: str, estimator: str | None = None) -> "Representation":
        following = evidence.following(regime, estimator)
        weights = np.minimum(following.throughout, evidence.cap)
        if following.stages[0].marginal is None:
            is_by_design = _weights_are_known(evidence) and (weights == following.throughout).all()
            clear = _CLEAR_IN_A_TRIAL if is_by_design else _CLEAR
            return cls(evidence.mean(weights), weights, _MATTERS, clear)
        predicted = following.stages[0].value
        thirds = np.searchsorted(np.quantile(predicted, [1 / 3, 2 / 3]), predicted)
        counted = np.ones(len(weights))
        for rows in (thirds == third for third in np.unique(thirds)):
            if evidence.mean(weights, rows).value < 1:
                counted[rows] = weights[rows]
        return cls(evidence.mean(counted), weights, _MATTERS_IF_MARGINAL)

    @property
    def is_short(self) -> bool:
        return 1 - self.share.value > max(
            self.clear * np.sqrt(self.share.variance), self.least_shortfall
        )

    def finding(self, evidence: Evidence) -> Message:
        return say.shortfall(self.share.value, self._least_represented(evidence))

    def _least_represented(self, evidence: Evidence) -> Message | None:
        """The group, described by one covariate at the start, that is most clearly left out."""
        found, clearest = None, _STANDS_OUT
        if not self.weights.any():
            return None
        for condition, rows in _simple_groups(evidence):
            own, rest = (evidence.mean(self.weights, x) for x in (rows, ~rows))
            # A small group with no follower has no variance of its own to judge by.
            error = np.sqrt(np.var(self.weights) * (1 / rows.sum() + 1 / (~rows).sum()))
            error = max(error, np.sqrt(own.minus(rest).variance))
            if rest.value - own.value > clearest * error:
                clearest = (rest.value - own.value) / error
                found = say.group_left_out(condition.text, int(rows.sum()), own.value)
        return found


def _weights_are_known(evidence: Evidence) -> bool:
    """In a trial without dropout they average 1 by design."""
    outline = evidence.cohort.outline
    return all(outline.randomised) and not any(x.leaving.censoring for x in outline.stages)


def _simple_groups(evidence: Evidence) -> Iterator[tuple[Condition, Array]]:
    cohort = evidence.cohort
    everyone = np.ones(cohort.n, bool)
    encoding = Encoding.learn(cohort.variables, cohort.stages[0].history, everyone)
    x = encoding.apply(cohort.variables, everyone)
    for column, feature in enumerate(encoding.features):
        cuts = {0.5}
        if not feature.get("binary", True):
            cuts = {float(f"{cut:.3g}") for cut in np.quantile(x[:, column], _CUTS)}
        for cut in sorted(cuts):
            for above in (False, True):
                condition = Condition.of(encoding.features, column, cut, above=above)
                if (rows := condition.holds(x)).any() and not rows.all():
                    yield condition, rows
