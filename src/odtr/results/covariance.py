"""covariance.csv: the covariance of the regimes' estimates, for contrasts of users' own."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from odtr.estimators.evidence import Question
from odtr.inference.intervals import Estimate, paired
from odtr.results.disclosure import Fields
from odtr.results.fitted import Fitted
from odtr.results.table import Table


@dataclass(frozen=True)
class Covariances:
    regime: str
    with_each: list[float]


def compute(fitted: Fitted) -> Iterator[Covariances]:
    """From the variances of the estimates and of their differences, so that it gives those back
    with all that they allow for: clusters, imputations, repeats and a rule's close calls."""
    evidence = fitted.evidence
    runs = {name: evidence.runs(name, evidence.question.estimators[0]) for name in evidence.regimes}
    variances = {name: evidence.pool(x).std_error ** 2 for name, x in runs.items()}

    def covariance(one: str, other: str) -> float:
        if one == other:
            return variances[one]
        apart = evidence.pool(paired(runs[one], runs[other], Estimate.minus)).std_error ** 2
        return (variances[one] + variances[other] - apart) / 2

    for name in runs:
        yield Covariances(name, [covariance(name, other) for other in runs])


def frame(rows: list[Covariances], question: Question) -> pd.DataFrame:
    names = [row.regime for row in rows]
    return pd.DataFrame([row.with_each for row in rows], pd.Index(names, name="regime"), names)


FIELDS = Fields(plain="with_each")
COVARIANCE = Table(
    "covariance", Covariances, compute, lambda contents: [], frame=frame, fields=FIELDS
)
