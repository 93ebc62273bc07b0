"""Who is in the cohort or a subgroup, as far as can be told before there are stages."""

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.model import PatientHistories
from odtr.data.history.series import Formula, Moments, Series
from odtr.spec.model import Analysis


def at_origin(text: str, analysis: Analysis, histories: PatientHistories) -> Array:
    """Each patient's value of an expression, from their last records by the origin or else their
    first. It is NaN where that cannot tell."""
    n, variables = histories.n, histories.variables

    def read(series: Series) -> Array:
        first = np.full(n, np.nan)
        first[series.patient[::-1]] = series.value[::-1]
        values = series.at(Moments(np.arange(n), np.zeros(n)))
        return np.where(np.isnan(values), first, values)

    formula = Formula.of(f"`{text}`" if text in variables else text, analysis.derive, variables.get)
    return formula.values(read, n) if formula else np.full(n, np.nan)


def strata(analysis: Analysis, histories: PatientHistories) -> Array:
    """A number for each kind of patient that `cohort` and `subgroups` tell apart."""
    codes = np.zeros(histories.n, np.int64)
    for text in filter(None, [analysis.cohort, *analysis.subgroups]):
        own, values = pd.factorize(at_origin(text, analysis, histories), use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + own)[0]
    return codes
