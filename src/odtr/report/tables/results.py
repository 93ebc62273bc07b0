"""Tables of the regimes' values."""

import math

from odtr.report.display import Display, filled
from odtr.report.findings import Findings
from odtr.summary.model import Modifier, RestrictedMean, Subgroup


def estimates(f: Findings) -> Display:
    """With each ratio to the reference, and any published figures beside ours."""
    reference = f.question.reference
    ratios = {
        row.regime: f.interval(row, 2)
        for row in f.summary.contrasts
        if row.measure == "ratio" and row.reference == reference
    }

    def paper(numbers: tuple[float, float, float] | None, digits: int | None) -> str:
        return f.limits(numbers, digits) if numbers else ""

    rows = f.summary.estimates
    columns = {"Regime": [row.regime for row in rows]}
    columns[f"{rows[0].measure.capitalize()} ({f.level} CI)"] = [f.interval(row) for row in rows]
    columns["Published"] = [paper(f.published(row.regime).estimate, None) for row in rows]
    columns[f"Ratio to {reference}"] = [ratios.get(row.regime, "") for row in rows]
    columns["Published ratio"] = [paper(f.published(row.regime).ratio, 2) for row in rows]
    return filled(f"Estimated {f.measure} under each regime.", columns)


def contrasts(f: Findings) -> Display:
    rows = f.summary.contrasts
    columns = {
        "Contrast": [f"{r.regime} against {r.reference}" for r in rows],
        "Measure": [r.measure for r in rows],
        f"Estimate ({f.level} CI)": [
            f.interval(r, 2 if r.measure == "ratio" else None) for r in rows
        ],
        "p": [_p_value(f, r.p_value) for r in rows],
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


def _p_value(f: Findings, p: float) -> str:
    return "<0.001" if p < 0.001 else f.number(p, 3)


def _difference(f: Findings, row: Subgroup | RestrictedMean, digits: int | None = None) -> str:
    numbers = row.difference, row.difference_low, row.difference_high
    return f.limits(numbers, digits) if math.isfinite(row.difference) else ""


def subgroups(f: Findings) -> Display:
    rows = f.summary.subgroups
    columns = {
        "Subgroup": [f"{f.variable(x.subgroup)}: {x.level}" for x in rows],
        "Regime": [x.regime for x in rows],
        "Patients": [f"{x.patients:,}" for x in rows],
        f"Estimate ({f.level} CI)": [f.limits((x.estimate, x.ci_low, x.ci_high)) for x in rows],
        f"Difference from {f.question.reference}": [_difference(f, x) for x in rows],
        "p for heterogeneity": [
            _p_value(f, x.p_heterogeneity) if x.p_heterogeneity >= 0 else "" for x in rows
        ],
    }
    return filled(f"The {f.measure} within baseline groups.", columns, 2)


def modifiers(f: Findings) -> Display:
    later = next((x.regime for x in f.summary.modifiers), None)
    rows = [x for x in f.summary.modifiers if x.regime == later]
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
        "p": [_p_value(f, x.p_value) for x in rows],
    }
    caption = (
        "Effect modifiers: how the gain over the first treatment changes with each variable. "
        "Positive is better."
    )
    return filled(
        caption + f" Later stages follow '{later}'." * (len(f.cohort.treated) > 1), columns, 3
    )


def _gain(f: Findings, row: Modifier) -> str:
    sign, width = 1 if f.question.goal == "maximize" else -1, row.ci_high - row.ci_low
    low, high = sorted((sign * row.ci_low, sign * row.ci_high))
    return f.limits(
        (sign * row.estimate, low, high),
        max(1 - math.floor(math.log10(width)), 0) if width > 1e-12 else 3,
    )


def restricted_means(f: Findings) -> Display:
    rows = f.summary.restricted_means
    span, unit = (rows[0].horizon if rows else 1), f.cohort.stages[0].unit
    unit = f"{unit}s" if unit != "stage" or f.cohort.stages[0].time is None else "units of time"
    digits = max(2 - math.floor(math.log10(span)), 0)
    columns = {
        "Regime": [x.regime for x in rows],
        f"{unit.capitalize()} ({f.level} CI)": [
            f.limits((x.estimate, x.ci_low, x.ci_high), digits) for x in rows
        ],
        f"Difference from {f.question.reference}": [_difference(f, x, digits) for x in rows],
    }
    after = " Time after a competing event counts as without it." * any(f.cohort.competing_events)
    return filled(
        f"Restricted mean: time without the event, out of {span:g} {unit}.{after}", columns
    )
