"""benchmarks.csv: how strong a confounder each named covariate is, as a scale for unmeasured
ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class Benchmark:
    covariate: str
    regime: str
    reference: str
    difference: float
    difference_without: float  # if the models do not see the covariate
    strength: float  # the constant one that would correct the second to the first
    worst_strength: float  # the least that could, on the scale of the worst case


def compute(fitted: Fitted) -> Iterator[Benchmark]:
    differences = {x.names: x.plain[0] for x in fitted.sensitivities}
    for covariate, assessed in fitted.children.benchmarks.items():
        for x in assessed.slopes:
            difference = differences[x.regime, x.reference]
            change = difference - x.difference
            worst = abs(change) / x.worst_slope if x.worst_slope else np.nan
            own = covariate, x.regime, x.reference
            yield Benchmark(*own, difference, x.difference, change / x.slope, worst)


def display(f: Findings) -> Display:
    rows = f.rows(BENCHMARKS)
    columns = {
        "Covariate": [f.variable(x.covariate) for x in rows],
        "Contrast": [f"{x.regime} against {x.reference}" for x in rows],
        "Difference": [f.number(x.difference) for x in rows],
        "Without it": [f.number(x.difference_without) for x in rows],
        "Constant strength": [f.number(x.strength) for x in rows],
        "Worst case": [f.number(x.worst_strength) for x in rows],
    }
    caption = (
        "Measured covariates as a scale. Each was left out of the models in turn, and its strength "
        "is the confounding that would explain the change. Set these beside the tipping points."
    )
    return filled(caption, columns, 2)


def parts(contents: Contents) -> Iterator[Part]:
    if "confounding" in contents.further:
        yield TablePart("benchmarks", "sensitivity", display)


FIELDS = Fields(plain="difference difference_without strength worst_strength")
BENCHMARKS = Table("benchmarks", Benchmark, compute, parts, fields=FIELDS)
