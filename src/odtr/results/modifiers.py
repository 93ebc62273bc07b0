"""modifiers.csv: the best linear projection of a treatment's effect on a few variables.

It is the least-squares regression of the held-out Γ_t(a) − Γ_t(0) on them (Semenova and
Chernozhukov, 2021).
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.arrays import Array
from odtr.data.design.encoding import Encoding, feature_name
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import Estimate, among_clusters
from odtr.inference.scores import treatment_scores
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class Modifier:
    regime: str  # which the later stages follow
    stage: str
    treatment: str  # against the first
    term: str
    estimate: float
    ci_low: float
    ci_high: float
    p_value: float


def modifiers(evidence: Evidence, variables: dict[int, list[str]]) -> Iterator[Modifier]:
    cohort, confidence = evidence.cohort, evidence.question.confidence
    designs = {
        t: _design(evidence, t, names)
        for t, names in variables.items()
        if cohort.decides(t).sum() > 2 * len(names) + 2
    }
    if not designs:
        return
    for name in evidence.regimes:
        found = defaultdict[tuple[int, int, str], list[Estimate]](list)
        for fit in evidence.cross_fits(name):
            for t, (terms, x) in designs.items():
                rows = cohort.decides(t)
                scores = treatment_scores(fit.stages[t:], evidence.cap)[rows]
                first, *others = np.unique(cohort.treatment(t)[rows]).tolist()
                if first != 0:  # nobody got the treatment that the effects are against
                    continue
                for arm in others:
                    fitted = _projection(x, scores[:, arm] - scores[:, 0], evidence, rows)
                    for term, estimate in zip(terms, fitted):
                        found[t, arm, term].append(estimate.collapsed())
        for (t, arm, term), estimates in found.items():
            stage = cohort.stages[t]
            pooled = evidence.pool(evidence.nested(estimates))
            numbers = pooled.value, *pooled.interval(confidence), pooled.p_value
            yield Modifier(name, stage.label, stage.levels[arm], term, *numbers)


def _design(evidence: Evidence, t: int, names: list[str]) -> tuple[list[str], Array]:
    """A category is set against its first level, and a column that adds nothing is dropped."""
    variables = evidence.cohort.variables
    rows = evidence.cohort.decides(t)
    encoding = Encoding.learn(variables, names, rows)
    x = encoding.apply(variables, rows)
    terms = ["intercept"]
    kept = [np.ones(int(rows.sum()))]
    for j, feature in enumerate(encoding.features):
        own = [
            k
            for k, other in enumerate(encoding.features)
            if other["variable"] == feature["variable"] and "level" in other
        ]
        both = np.column_stack([*kept, x[:, j] - x[:, j].mean()])
        rank = np.linalg.matrix_rank(both / np.maximum(np.abs(both).max(axis=0), 1e-300))
        is_first_level = len(own) > 1 and own[0] == j
        if rank > len(kept) and not is_first_level:
            terms.append(
                feature_name(feature).removeprefix("(").removesuffix(")")
                if feature["kind"] != "number"
                else feature["variable"]
            )
            kept.append(x[:, j])
    return terms, np.column_stack(kept)


def _projection(x: Array, y: Array, evidence: Evidence, rows: Array) -> Iterator[Estimate]:
    """Weighted least squares. Each residual is as if its patient had been left out."""
    weights = evidence.weights[rows]
    count = int(evidence.clusters.max()) + 1
    root = np.sqrt(weights)
    pseudoinverse = np.linalg.pinv(x * root[:, None]) * root
    slopes = pseudoinverse @ y
    residuals = (y - x @ slopes) / np.maximum(1 - np.einsum("ij,ji->i", x, pseudoinverse), 0.01)
    few = evidence.cohort.outline.clusters
    for slope, loadings in zip(slopes.tolist(), pseudoinverse):
        estimate = Estimate(
            slope, np.bincount(evidence.clusters[rows], loadings * residuals, count)
        )
        yield (
            among_clusters(estimate, evidence.clusters[rows], loadings**2 / weights)
            if few
            else estimate
        )


def compute(fitted: Fitted) -> Iterator[Modifier]:
    return modifiers(fitted.evidence, fitted.asked.modifiers)


def display(f: Findings) -> Display:
    later = next((x.regime for x in f.rows(MODIFIERS)), None)
    rows = [x for x in f.rows(MODIFIERS) if x.regime == later]
    columns = {
        "Stage": [x.stage for x in rows],
        "Treatment": [f.treatment(x.treatment) for x in rows],
        "Term": [
            f.variable(
                x.term.removesuffix("]").rpartition("[")[0]
                if x.term.endswith(f"[{x.stage}]")
                else x.term
            )
            for x in rows
        ],
        f"Change in gain ({f.level} CI)": [_gain(f, x) for x in rows],
        "p": [f.p_value(x.p_value) for x in rows],
    }
    caption = (
        "Effect modifiers: how the gain over the first treatment changes with each variable. "
        "Positive is better."
    )
    if len(f.cohort.treated) > 1:
        caption += f" Later stages follow '{later}'."
    return filled(caption, columns, 3)


def _gain(f: Findings, row: Modifier) -> str:
    sign = f.question.sign
    width = row.ci_high - row.ci_low
    low, high = sorted((sign * row.ci_low, sign * row.ci_high))
    return f.limits(
        (sign * row.estimate, low, high),
        max(1 - math.floor(math.log10(width)), 0) if width > 1e-12 else 3,
    )


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("modifiers", "for whom", display, "Effect modifiers", 14)


FIELDS = Fields(plain="estimate ci_low ci_high p_value")
MODIFIERS = Table("modifiers", Modifier, compute, parts, fields=FIELDS)
