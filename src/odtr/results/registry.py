"""Every result table, in the order in which the report shows their parts."""

from importlib import import_module
from typing import Any

from odtr.results.table import Table

# Each is a module of this folder, which holds its `Table` under the same name in capitals.
TABLES = [
    "estimates",
    "contrasts",
    "comparisons",
    "risk_curves",
    "restricted_means",
    "validation",
    "rule_inputs",
    "outcomes",
    "families",
    "scenarios",
    "tipping_points",
    "confounding",
    "benchmarks",
    "covariance",
    "subgroups",
    "modifiers",
    "rule_checks",
    "benefit_curve",
    "follow_up",
    "table_one",
    "baseline",
    "weights",
    "followers",
    "changes",
    "saved_rules",
    "estimators",
    "state",
    "cap_sensitivity",
    "overlap",
    "balance",
    "model_inputs",
    "learners",
    "what_ran",
]


def tables() -> list[Table[Any]]:
    return [getattr(import_module(f"{__package__}.{name}"), name.upper()) for name in TABLES]


def file_tables() -> list[Table[Any]]:
    """Those that are CSV files, and attributes of `Result`."""
    return [table for table in tables() if table.is_file]
