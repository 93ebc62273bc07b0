import sys

from odtr.pipeline.formats import TABLES

RESULT_FILES = [*(f"{name}.csv" for name in TABLES), "rule.json"]
ENVIRONMENT = str(HOME / "envs" / "environment.yaml")


def script(rule):
    """The command of a rule's script. A bare `python` would fail outside an active environment."""
    return [sys.executable, str(HOME / "scripts" / f"{rule}.py")]


def in_results(*names):
    return [f"{plan.folder}/{name}" for name in names]
