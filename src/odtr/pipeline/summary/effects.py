"""Values, contrasts and risk curves."""

import numpy as np

from odtr.arrays import Json
from odtr.estimation.curves import risk_curve
from odtr.estimation.inference import Estimate, Runs, e_value, paired
from odtr.pipeline.evidence import Evidence


def with_interval(evidence: Evidence, runs: Runs) -> Json:
    pooled = evidence.pool(runs)
    low, high = pooled.interval(evidence.settings["confidence"])
    return {"estimate": pooled.value, "std_error": pooled.std_error, "ci_low": low, "ci_high": high}


def estimates(evidence: Evidence, estimator: str) -> list[Json]:
    measure = "mean" if evidence.cohort.meta["outcome_kind"] == "continuous" else "risk"
    return [
        {"regime": name, **with_interval(evidence, evidence.runs(name, estimator))}
        | {"measure": measure, "estimator": estimator}
        for name in evidence.regimes
    ]


def contrasts(evidence: Evidence) -> list[Json]:
    """Every regime against the reference, and each learned rule against every other regime."""
    reference, names = evidence.settings["reference"], evidence.regimes
    pairs = [(name, reference) for name in names if reference not in (None, name)]
    for rule in evidence.settings["rules"]:
        done = {
            first
            for first, second in pairs
            if second == rule and first in evidence.settings["rules"]
        }
        pairs += [(rule, name) for name in names if name not in (rule, reference, *done)]
    meta, rows = evidence.cohort.meta, []
    for name, other in pairs:
        both = [evidence.runs(x, evidence.settings["estimators"][0]) for x in (name, other)]
        for measure, contrast in (("difference", Estimate.minus), ("ratio", Estimate.log_ratio)):
            if measure == "ratio" and meta["outcome_range"][0] < 0:
                continue  # a ratio of outcomes that can be negative means nothing
            pooled = evidence.pool(paired(both[0], both[1], contrast))
            numbers = np.array([pooled.value, *pooled.interval(evidence.settings["confidence"])])
            value, low, high = (
                np.exp(np.minimum(numbers, 700)) if measure == "ratio" else numbers
            ).tolist()
            row = {"regime": name, "reference": other, "measure": measure, "estimate": value}
            row |= {"ci_low": low, "ci_high": high, "p_value": pooled.p_value}
            risks = (
                measure == "ratio" and meta["outcome_kind"] != "continuous" and np.isfinite(value)
            )
            nearest = min(max(1.0, low), high)
            rows.append(
                row
                | {
                    "e_value": e_value(value) if risks else np.nan,
                    "e_value_ci": e_value(nearest) if risks else np.nan,
                }
            )
    return rows


def curves(evidence: Evidence) -> list[Json]:
    cohort, rows = evidence.cohort, []
    horizons = [t for t, stage in enumerate(cohort.stages) if stage.event]
    for name, imputations in evidence.inputs.get("curves", {}).items():
        points: list[Runs] = [
            [
                [
                    evidence.mean(
                        evidence.stitch((table.columns[f"score/{t}"] for table in tables), r)
                    )
                    for r, tables in enumerate(repeats)
                ]
                for repeats in imputations
            ]
            for t in horizons[:-1]
        ]
        points.append(evidence.runs(name, evidence.settings["estimators"][0]))
        curve = risk_curve(points, cohort.meta["clusters"], evidence.settings["confidence"])
        rows += [
            {"regime": name, "stage": cohort.stages[t].label}
            | {key: float(v[k]) for key, v in curve.items()}
            for k, t in enumerate(horizons)
        ]
    return rows
