"""The files of a results folder, which the workflow must know before there are any results."""

TABLES = [
    "estimates",
    "contrasts",
    "followers",
    "estimators",
    "risk_curves",
    "weights",
    "learners",
    "subgroups",
    "modifiers",
    "benefit_curve",
    "restricted_means",
    "changes",
]
STAGES = "stages.csv"  # the table that `timeline` built
FIGURES = ["estimates", "cap", "overlap", "calibration", "balance"]
DISPLAYS = [
    "estimates", "contrasts", "followers", "weights", "estimators", "cohort_flow", "baseline",
    "learners", "follow_up", "subgroups", "modifiers", "restricted_means", "changes", "protocol",
    "records",
]  # fmt: skip
RULE_FIGURES = ["blips", "decisions", "differences", "benefit"]


def result_files(rules: list[str]) -> list[str]:
    """What `export_results` writes, but for recommendations.csv, which has a row per patient."""
    several = [f"rules/{name}.json" for name in rules if len(rules) > 1]
    return [*(f"{name}.csv" for name in TABLES), *["rule.json"] * bool(rules), *several]


def figure_files(rules: list[str], curves: bool, subgroups: bool) -> list[str]:
    names = [*FIGURES, *["risk_curves"] * curves, *["subgroups"] * subgroups]
    names += [f"{kind}_{name}" for name in rules for kind in RULE_FIGURES]
    return [f"figures/{name}.{kind}" for name in names for kind in ("png", "pdf")]


def table_files(rules: list[str]) -> list[str]:
    names = [*DISPLAYS, *(f"{kind}_{name}" for name in rules for kind in ("rule", "coefficients"))]
    return [f"tables/{name}.{kind}" for name in names for kind in ("csv", "tex")]
