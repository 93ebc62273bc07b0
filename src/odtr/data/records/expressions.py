"""Expressions on records, before there are stages to derive them on."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.design.cohort import identities
from odtr.data.records.series import Moments, Series
from odtr.data.records.sources import Sources
from odtr.errors import InputError
from odtr.spec.derived import expanded
from odtr.spec.evaluation import evaluate
from odtr.spec.expressions import Tree, parse


def parsed_on(
    text: str, sources: Sources, read: Callable[[str], Series]
) -> tuple[Tree, dict[str, Series]] | None:
    """The expression and the series that it reads. None if it is defined by stage, as with lag(),
    or has a fault, which is reported when the stages' columns are made."""
    series: dict[str, Series] = {}

    def resolve(name: str, lag: int) -> tuple[str, list[str] | None]:
        if lag or not sources.has(name):
            raise InputError(name)
        if name not in series:
            series[name] = read(name)
        return name, series[name].levels

    try:
        return parse(expanded(text, sources.analysis.derive), resolve).tree, series
    except InputError:
        return None


def at_origin(text: str, sources: Sources) -> Array:
    """Each patient's value of an expression, from their last records by the origin or else their
    first. It is NaN where that cannot tell."""
    n = sources.tables.n
    if not (
        found := parsed_on(f"`{text}`" if sources.has(text) else text, sources, sources.series)
    ):
        return np.full(n, np.nan)
    origins = Moments(np.arange(n), np.zeros(n))
    columns = {}
    for name, series in found[1].items():
        first = np.full(n, np.nan)
        first[series.patient[::-1]] = series.value[::-1]
        values = series.at(origins)
        columns[name] = identities(np.where(np.isnan(values), first, values), series.levels)
    return evaluate(found[0], columns.__getitem__, n)


def strata(sources: Sources) -> Array:
    """A number for each kind of patient that `cohort` and `subgroups` tell apart."""
    analysis = sources.analysis
    codes = np.zeros(sources.tables.n, np.int64)
    for text in filter(None, [analysis.cohort, *analysis.subgroups]):
        own, values = pd.factorize(at_origin(text, sources), use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + own)[0]
    return codes
