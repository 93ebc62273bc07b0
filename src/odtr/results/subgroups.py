"""subgroups.csv: each regime's value, and its difference from the reference, by baseline group."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Variables
from odtr.estimators.contrasts import Comparison
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Estimate, Runs, heterogeneity, paired
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted, Grouping
from odtr.results.forest import Line, difference_label, forest
from odtr.results.style import Ax, Figure, styled
from odtr.results.table import Contents, FigurePart, Part, Table, TablePart
from odtr.spec.labels import as_label, identity

_FEWEST = 10  # patients, or fewer get no estimate
_NONE = (np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Subgroup:
    subgroup: str
    level: str
    regime: str
    patients: int
    estimate: float
    ci_low: float
    ci_high: float
    difference: float  # from the reference
    difference_low: float
    difference_high: float
    p_heterogeneity: float


def members(grouping: Grouping, variables: Variables) -> dict[str, Array]:
    values = variables.evaluate(grouping.tree)
    names = (
        {0.0: "no", 1.0: "yes"}
        if grouping.is_condition
        else {identity(x): x for x in grouping.levels}
    )
    names |= {
        x: as_label(x) for x in np.unique(values[~np.isnan(values)]).tolist() if x not in names
    }
    found = {name: values == value for value, name in names.items()} | {
        "(missing)": np.isnan(values)
    }
    return {name: rows for name, rows in found.items() if rows.any()}


def subgroups(evidence: Evidence, groupings: dict[str, Grouping]) -> Iterator[Subgroup]:
    question, clusters = evidence.question, evidence.cohort.outline.clusters
    estimator, reference = question.estimators[0], question.reference
    for text, grouping in groupings.items():
        groups = members(grouping, evidence.cohort.variables)
        parts = {
            level: evidence.within(rows)
            for level, rows in groups.items()
            if _is_enough(evidence, rows)
        }
        for name in evidence.regimes:
            values = {}
            differences = {}
            runs = list[Runs]()
            same = reference in (None, name) or evidence.alike(name, reference or name)
            for level, part in parts.items():
                ours = part.runs(name, estimator)
                pooled = part.pool(ours)
                values[level] = pooled.value, *pooled.interval(question.confidence)
                if reference and reference != name:
                    theirs = part.runs(reference, estimator)
                    found = Comparison.of(ours, theirs, clusters, same=same)
                    differences[level] = found.pooled.value, *found.interval(question.confidence)
                    runs.append(paired(ours, theirs, Estimate.minus))
            p_value = np.nan if same else heterogeneity(runs, clusters)
            for level, rows in groups.items():
                value = values.get(level, _NONE)
                difference = differences.get(level, _NONE)
                yield Subgroup(text, level, name, int(rows.sum()), *value, *difference, p_value)


def _is_enough(evidence: Evidence, rows: Array) -> bool:
    """One cluster alone gives no standard error."""
    return bool(rows.sum() >= _FEWEST and np.ptp(evidence.clusters[rows]) > 0)


def compute(fitted: Fitted) -> Iterator[Subgroup]:
    return subgroups(fitted.evidence, fitted.asked.subgroups)


def display(f: Findings) -> Display:
    rows = f.shown(SUBGROUPS)
    columns = {
        "Subgroup": [f"{f.variable(x.subgroup)}: {x.level}" for x in rows],
        "Regime": [x.regime for x in rows],
        "Patients": [f"{x.patients:,}" for x in rows],
        f"Estimate ({f.level} CI)": [f.limits((x.estimate, x.ci_low, x.ci_high)) for x in rows],
        f"Difference from {f.question.reference}": [
            f.difference((x.difference, x.difference_low, x.difference_high)) for x in rows
        ],
        "p for heterogeneity": [
            f.p_value(x.p_heterogeneity) if x.p_heterogeneity >= 0 else "" for x in rows
        ],
    }
    return filled(f"The {f.measure} within baseline groups.", columns, 2)


@styled()
def draw(f: Findings, ax: Ax = None) -> Figure:
    """The differences from the reference or, if there is none, the values."""
    rows = f.shown(SUBGROUPS)
    is_compared = any(np.isfinite(x.difference) for x in rows)
    lines = [
        Line(
            f"{f.variable(x.subgroup)}: {x.level} ({x.patients:,})",
            x.regime,
            (x.difference, x.difference_low, x.difference_high)
            if is_compared
            else (x.estimate, x.ci_low, x.ci_high),
        )
        for x in rows
    ]
    label = difference_label(f) if is_compared else f.better
    return forest(f, lines, label, ax, has_zero=is_compared)


def parts(contents: Contents) -> Iterator[Part]:
    if contents.has_subgroups:
        caption = (
            "Subgroups, with their numbers of patients. Unless the test of heterogeneity says "
            "otherwise, take differences between them for chance."
        )
        yield FigurePart("subgroups", "for whom", draw, caption)
    yield TablePart("subgroups", "for whom", display, "The subgroups' figures and tests", 14)


FIELDS = Fields(
    counts="patients",
    plain=("estimate ci_low ci_high difference difference_low difference_high p_heterogeneity"),
    group_size="patients",
)
SUBGROUPS = Table("subgroups", Subgroup, compute, parts, fields=FIELDS)
