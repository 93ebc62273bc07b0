"""contrasts.csv: differences and ratios between the regimes' values, with E-values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from odtr.estimators.contrasts import Comparison
from odtr.estimators.evidence import Evidence
from odtr.inference.intervals import e_value
from odtr.results.disclosure import Fields
from odtr.results.display import Display, filled
from odtr.results.findings import Findings
from odtr.results.fitted import Fitted
from odtr.results.table import Contents, Part, Table, TablePart


@dataclass(frozen=True)
class Contrast:
    regime: str
    reference: str
    measure: str
    estimate: float
    ci_low: float
    ci_high: float
    p_value: float
    e_value: float
    e_value_ci: float


def contrasts(evidence: Evidence) -> list[Contrast]:
    """Every regime against the reference and usual care, and each rule or family against all."""
    question, names = evidence.question, evidence.regimes
    reference, rules = question.reference, [*question.rules, *question.frozen, *question.families]
    pairs = [(name, reference) for name in names if reference and reference != name]
    for rule in rules:
        done = {first for first, second in pairs if second == rule and first in rules}
        pairs += [(rule, name) for name in names if name not in (rule, reference, *done)]
    if (usual := evidence.question.usual) and usual != reference:
        pairs += [(name, usual) for name in names if name not in (usual, reference, *rules)]
    return [row for pair in pairs for row in _contrasts(evidence, *pair)]


def _contrasts(evidence: Evidence, name: str, other: str) -> Iterator[Contrast]:
    outline, question = evidence.cohort.outline, evidence.question
    ours, theirs = (evidence.runs(x, question.estimators[0]) for x in (name, other))
    same = evidence.alike(name, other)
    for measure in ("difference", "ratio"):
        ratio = measure == "ratio"
        if ratio and outline.outcome_range[0] < 0:
            continue  # a ratio of outcomes that can be negative means nothing
        found = Comparison.of(ours, theirs, outline.clusters, ratio=ratio, same=same)
        numbers = np.array([found.pooled.value, *found.interval(question.confidence)])
        value, low, high = (
            np.exp(np.where(numbers > 700, np.inf, numbers)) if ratio else numbers
        ).tolist()
        risks = ratio and outline.outcome_kind != "continuous" and np.isfinite(value)
        whole, nearest = (e_value(x) if risks else np.nan for x in (value, min(max(1, low), high)))
        yield Contrast(name, other, measure, value, low, high, found.p_value, whole, nearest)


def compute(fitted: Fitted) -> list[Contrast]:
    return contrasts(fitted.evidence)


def display(f: Findings) -> Display:
    rows = f.rows(CONTRASTS)
    columns = {
        "Contrast": [f"{r.regime} against {r.reference}" for r in rows],
        "Measure": [r.measure for r in rows],
        f"Estimate ({f.level} CI)": [
            f.ratio(r) if r.measure == "ratio" else f.interval(r) for r in rows
        ],
        "p": [f.p_value(r.p_value) for r in rows],
        "E-value (for CI)": [
            f"{r.e_value:.2f} ({r.e_value_ci:.2f})" if r.e_value >= 1 else "" for r in rows
        ],
    }
    caption = "Contrasts."
    if any(columns["E-value (for CI)"]):
        caption += (
            " An E-value is the risk ratio with both treatment and outcome that an unmeasured "
            "confounder would need, to move the ratio (or its interval) to 1."
        )
    return filled(caption, columns, 2)


def parts(contents: Contents) -> Iterator[Part]:
    yield TablePart("contrasts", "estimates", display, folded="Every contrast, with p-values")


FIELDS = Fields(plain="estimate ci_low ci_high p_value e_value e_value_ci")
CONTRASTS = Table("contrasts", Contrast, compute, parts, fields=FIELDS)
