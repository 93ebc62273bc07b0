"""Where the run departed from its usual intervals and learners, for the methods paragraph."""

from collections.abc import Iterator
from dataclasses import dataclass

from odtr.estimators.evidence import Evidence
from odtr.estimators.registry import load_estimator
from odtr.messages.fitting import constant_target, no_learner_left, nobody_at_risk
from odtr.positivity.followers import Following
from odtr.results.fitted import Fitted
from odtr.results.learners import Fits, all_fits
from odtr.results.table import Table


@dataclass(frozen=True)
class WhatRan:
    exact_limits: list[str]  # the regimes whose risks rest on few events
    jackknife: list[str]  # those that rest on few clusters
    variance_floor: list[str]
    plain_means: dict[str, bool]  # the models that fell back to a mean, and whether every fit did


def compute(fitted: Fitted) -> Iterator[WhatRan]:
    evidence = fitted.evidence
    runs = {x: evidence.runs(x, evidence.question.estimators[0]) for x in evidence.regimes}
    yield WhatRan(
        exact_limits=[x for x in runs if evidence.pool(runs[x]).sparse],
        jackknife=[x for x in runs if runs[x][0][0].shares is not None],
        variance_floor=[x for x in runs if _has_floor(evidence, x)],
        plain_means=dict(_plain_means(all_fits(evidence, fitted.everyone))),
    )


def _has_floor(evidence: Evidence, regime: str) -> bool:
    estimator = evidence.question.estimators[0]
    if load_estimator(estimator).training == "online":
        return False
    return any(
        evidence.least_variance(x, Following(x.stages, evidence.weights, x.cap).throughout)
        for x in evidence.cross_fits(regime, estimator)
    )


def _plain_means(fits: Fits) -> Iterator[tuple[str, bool]]:
    """A fit that had nothing to predict does not count."""
    for model in ("propensity", "censoring", "outcome"):
        fell_back = [
            not fit.losses or any(x.is_a(no_learner_left) for x in fit.notes)
            for _, fit in fits
            if model in fit.role
            and not any(x.is_a(constant_target, nobody_at_risk) for x in fit.notes)
        ]
        if any(fell_back):
            yield model, all(fell_back)


WHAT_RAN = Table("what_ran", WhatRan, compute, lambda contents: [], is_file=False)
