"""Every step, by the module whose `STEP` declares it. A job imports only its own."""

from importlib import import_module
from typing import Any

from odtr.steps.base import Step

MODULES = [
    "odtr.studies.ctn0094.step",
    "odtr.steps.stages",
    "odtr.steps.prepare",
    "odtr.steps.assign",
    "odtr.steps.impute",
    "odtr.steps.propensity",
    "odtr.steps.outcome",
    "odtr.steps.blip",
    "odtr.steps.draft",
    "odtr.steps.share",
    "odtr.steps.ration",
    "odtr.steps.defer",
    "odtr.steps.shift",
    "odtr.steps.sdr",
    "odtr.steps.curve",
    "odtr.steps.estimate",
    "odtr.steps.report",
    "odtr.studies.simulation.replicates",
    "odtr.studies.simulation.summarize",
]


def all_steps() -> list[Step[Any, Any, Any]]:
    return [import_module(module).STEP for module in MODULES]
