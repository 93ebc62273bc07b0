"""Values, contrasts and risk curves."""

from collections.abc import Iterator

import numpy as np

from odtr.estimation.curves import risk_curve
from odtr.estimation.evidence import Evidence
from odtr.estimation.inference import Estimate, Runs, e_value, paired
from odtr.summary.model import Contrast, CurvePoint, Interval, Value


def with_interval(evidence: Evidence, runs: Runs) -> Interval:
    pooled = evidence.pool(runs)
    return Interval(pooled.value, pooled.std_error, *pooled.interval(evidence.question.confidence))


def estimates(evidence: Evidence, estimator: str) -> list[Value]:
    measure = "mean" if evidence.cohort.outline.outcome_kind == "continuous" else "risk"
    found = {x: with_interval(evidence, evidence.runs(x, estimator)) for x in evidence.regimes}
    return [
        Value(name, x.estimate, x.std_error, x.ci_low, x.ci_high, measure, estimator)
        for name, x in found.items()
    ]


def contrasts(evidence: Evidence) -> list[Contrast]:
    """Every regime against the reference, and each learned rule against every other regime."""
    reference, rules, names = evidence.question.reference, evidence.question.rules, evidence.regimes
    pairs = [(name, reference) for name in names if reference and reference != name]
    for rule in rules:
        done = {first for first, second in pairs if second == rule and first in rules}
        pairs += [(rule, name) for name in names if name not in (rule, reference, *done)]
    return [row for pair in pairs for row in _contrasts(evidence, *pair)]


def _contrasts(evidence: Evidence, name: str, other: str) -> Iterator[Contrast]:
    outline, question = evidence.cohort.outline, evidence.question
    ours, theirs = (evidence.runs(x, question.estimators[0]) for x in (name, other))
    for measure, contrast in (("difference", Estimate.minus), ("ratio", Estimate.log_ratio)):
        ratio = measure == "ratio"
        if ratio and outline.outcome_range[0] < 0:
            continue  # a ratio of outcomes that can be negative means nothing
        pooled = evidence.pool(paired(ours, theirs, contrast))
        numbers = np.array([pooled.value, *pooled.interval(question.confidence)])
        value, low, high = (np.exp(np.minimum(numbers, 700)) if ratio else numbers).tolist()
        risks = ratio and outline.outcome_kind != "continuous" and np.isfinite(value)
        whole, nearest = (e_value(x) if risks else np.nan for x in (value, min(max(1, low), high)))
        yield Contrast(name, other, measure, value, low, high, pooled.p_value, whole, nearest)


def curves(evidence: Evidence) -> list[CurvePoint]:
    outline, question, rows = evidence.cohort.outline, evidence.question, []
    for name, fits in evidence.fits.items():
        if not fits.curves:
            continue
        points: list[Runs] = [
            [
                [
                    evidence.mean(evidence.stitch((x.get().scores[m][t] for x in folds), r))
                    for r, folds in enumerate(fits.curves)
                ]
                for m in range(question.imputations)
            ]
            for t in outline.horizons[:-1]
        ]
        points.append(evidence.runs(name, question.estimators[0]))
        curve = risk_curve(points, outline.clusters, question.confidence)
        columns = curve.estimate, curve.band_low, curve.band_high, curve.raw, curve.std_error
        rows += [
            CurvePoint(name, outline.stages[t].label, *map(float, numbers))
            for t, *numbers in zip(outline.horizons, *columns)
        ]
    return rows
