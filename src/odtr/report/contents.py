"""Which figures and tables a report has, by the names in `export.names`."""

from collections.abc import Iterator

from odtr.report.display import Display
from odtr.report.figures import diagnostics as checks
from odtr.report.figures import results as values
from odtr.report.figures import rules as pictures
from odtr.report.findings import Findings
from odtr.report.style import Figure
from odtr.report.tables import cohort, diagnostics, protocol, results, rules


def figures(f: Findings) -> Iterator[tuple[str, Figure | None]]:
    """None stands for one with nothing to show."""
    summary, overlap = f.summary, f.summary.overlap
    yield "estimates", values.forest(f)
    yield "cap", checks.cap_sensitivity(f)
    yield "overlap", checks.overlap(f) if overlap else None
    yield "calibration", checks.calibration(f) if overlap else None
    yield "balance", checks.balance(f) if any(entry.balance for entry in overlap) else None
    if summary.risk_curves:
        yield "risk_curves", values.risk_curves(f)
    if f.analysis.subgroups:
        yield "subgroups", values.subgroups(f)
    for name, rule in summary.rules.items():
        found = [x for _, x in rule.checked]
        ranked = any(x.mimic for x in found) and any(
            x.regime == name for x in summary.benefit_curve
        )
        yield f"blips_{name}", pictures.blips(f, name) if any(x.blips for x in found) else None
        yield (
            f"decisions_{name}",
            pictures.decisions(f, name) if any(x.picture for x in found) else None,
        )
        yield f"differences_{name}", pictures.differences(f, name) if found else None
        yield f"benefit_{name}", pictures.benefit(f, name) if ranked else None


def tables(f: Findings) -> dict[str, Display]:
    shown = {
        "estimates": results.estimates(f),
        "contrasts": results.contrasts(f),
        "subgroups": results.subgroups(f),
        "modifiers": results.modifiers(f),
        "restricted_means": results.restricted_means(f),
        "followers": diagnostics.followers(f),
        "weights": diagnostics.weights(f),
        "estimators": diagnostics.estimators(f),
        "changes": diagnostics.changes(f),
        "learners": diagnostics.learners(f),
        "protocol": protocol.protocol(f),
        "cohort_flow": cohort.cohort_flow(f),
        "baseline": cohort.baseline(f),
        "follow_up": cohort.follow_up(f.summary.flow, f.account, f.treatment),
        "records": cohort.records(f.account),
    }
    for name in f.summary.rules:
        shown[f"rule_{name}"] = rules.rule_checks(f, name)
        shown[f"coefficients_{name}"] = rules.coefficients(f, name)
    return shown
