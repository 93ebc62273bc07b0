"""Covariate balance: the standardised mean difference between those who got a treatment and those
who did not, before and after weighting by that stage's propensity (Austin and Stuart, 2015)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.encoding import Encoding, feature_name
from odtr.diagnostics.overlap import compared_arms
from odtr.estimators.evidence import Evidence


@dataclass(frozen=True)
class Balance:
    feature: str
    before: float
    after: float


@dataclass(frozen=True)
class StageBalance:
    title: str
    treatment: str
    covariates: list[Balance]


def covariate_balance(evidence: Evidence) -> Iterator[StageBalance]:
    cohort = evidence.cohort
    for t, rows, arms in compared_arms(cohort):
        stage, weights = cohort.stages[t], evidence.weights[rows]
        encoding = Encoding.learn(cohort.variables, stage.history, rows)
        x = encoding.apply(cohort.variables, rows)
        propensity = evidence.propensity(t)[rows]
        for arm in arms:
            got = cohort.treatment(t)[rows] == arm
            p = propensity[:, arm]
            inverse = np.minimum(1 / np.maximum(np.where(got, p, 1 - p), 1e-12), evidence.cap)
            before = _standardised_differences(x, got, weights)
            after = _standardised_differences(x, got, weights * inverse)
            names = map(feature_name, encoding.features)
            yield StageBalance(
                stage.title, stage.levels[arm], list(map(Balance, names, before, after))
            )


def _standardised_differences(x: Array, group: Array, weights: Array) -> list[float]:
    if group.all() or not group.any():
        return []
    first, second = (np.average(x[rows], axis=0, weights=weights[rows]) for rows in (group, ~group))
    spread = np.sqrt((x[group].var(axis=0) + x[~group].var(axis=0)) / 2)
    return (np.abs(first - second) / np.where(spread > 0, spread, 1)).tolist()
