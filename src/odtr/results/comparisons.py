"""What the verdict needs to know of each contrast besides its interval: whether the two regimes
give the same treatments, and how much unmeasured confounding would explain their difference."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.diagnostics.representation import Representation
from odtr.estimators.competing import competing_difference
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Estimate, Interval, e_value, paired
from odtr.messages.estimates import positivity_violated
from odtr.results.contrasts import CONTRASTS
from odtr.results.disclosure import Fields
from odtr.results.fitted import Fitted
from odtr.results.table import Table

# A difference of d standard deviations is like a risk ratio of exp(0.91 d) (VanderWeele and Ding).
_LOG_RATIO_PER_DEVIATION = 0.91


@dataclass(frozen=True)
class Compared:
    regime: str
    reference: str
    differing: float  # the share of decisions. For a learned rule they are the saved rule's
    e_value: float
    e_value_ci: float
    competing: float  # any clear difference the other way in the risk of the competing event
    markov: Interval | None  # the difference by that estimator, if it is a cross-check beyond doubt


def compute(fitted: Fitted) -> Iterator[Compared]:
    contrasts = fitted.rows(CONTRASTS)
    ratios = {(x.regime, x.reference): x for x in contrasts if x.measure == "ratio"}
    for x in contrasts:
        if x.measure != "difference":
            continue
        if fitted.evidence.cohort.outline.outcome_kind == "continuous":
            scale = _LOG_RATIO_PER_DEVIATION / _outcome_deviation(fitted.evidence)
            nearest = min(max(0.0, x.ci_low), x.ci_high)
            whole, limit = (e_value(np.exp(min(abs(scale * d), 50))) for d in (x.estimate, nearest))
        else:
            ratio = ratios[x.regime, x.reference]
            whole, limit = ratio.e_value, ratio.e_value_ci
        pair = x.regime, x.reference
        competing = competing_difference(fitted.evidence, *pair, x.estimate)
        yield Compared(
            *pair, _differing(fitted, *pair), whole, limit, competing, _by_markov(fitted, *pair)
        )


def _by_markov(fitted: Fitted, first: str, second: str) -> Interval | None:
    evidence = fitted.evidence
    if "markov" not in evidence.question.estimators[1:] or fitted.markov_doubts:
        return None
    if any(evidence.obstacle(name, "markov") for name in (first, second)):
        return None
    if any(Representation.of(evidence, name, "markov").is_short for name in (first, second)):
        return None
    doubts = [x for name in (first, second) for x in fitted.diagnoses[name].doubts]
    if any(x.kind is positivity_violated and not x.is_about_advice for x in doubts):
        return None  # no assumption about the state can supply what was never done
    ours, theirs = (evidence.runs(name, "markov") for name in (first, second))
    return evidence.interval(paired(ours, theirs, Estimate.minus))


def _outcome_deviation(evidence: Evidence) -> float:
    """In the population that any survey weights stand for."""
    endings = evidence.cohort.outline.endings
    finals = np.concatenate([evidence.cohort.final(t) for t in endings])
    known = ~np.isnan(finals)
    weights = np.tile(evidence.weights, len(endings))[known]
    errors = finals[known] - np.average(finals[known], weights=weights)
    return float(np.sqrt(np.average(errors**2, weights=weights))) or 1.0


def _differing(fitted: Fitted, first: str, second: str) -> float:
    evidence, cohort = fitted.evidence, fitted.evidence.cohort
    if any(stage.decision.is_dose for stage in cohort.stages):  # so no rule is learned
        return 0.0 if evidence.alike(first, second) else np.nan

    def chances(name: str, t: int) -> Array:
        made = fitted.saved[name][t] if name in fitted.saved else evidence.decisions(name, t)[0]
        if name in fitted.families:
            made = fitted.families[name].best_decisions
        policy = made.policies[t]
        found = policy.chances(cohort.treatment(t))
        return np.eye(cohort.stages[t].arms)[policy.treatment] if found is None else found

    apart = [
        np.abs(chances(first, t) - chances(second, t))[cohort.decides(t)].sum(axis=1) / 2
        for t in cohort.treated
    ]
    return float(np.concatenate(apart).mean())


FIELDS = Fields(shares="differing", plain="e_value e_value_ci competing markov")
COMPARISONS = Table(
    "comparisons", Compared, compute, lambda contents: [], is_file=False, fields=FIELDS
)
