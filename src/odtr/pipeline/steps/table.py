"""Every step, by the module whose `STEP` declares it. A job imports only its own."""

from importlib import import_module
from typing import Any

from odtr.pipeline.steps.base import Step

MODULES = [
    "odtr.studies.ctn0094.step",
    "odtr.pipeline.steps.stages",
    "odtr.pipeline.steps.prepare",
    "odtr.pipeline.steps.assign",
    "odtr.pipeline.steps.impute",
    "odtr.pipeline.steps.propensity",
    "odtr.pipeline.steps.outcome",
    "odtr.pipeline.steps.blip",
    "odtr.pipeline.steps.draft",
    "odtr.pipeline.steps.joint",
    "odtr.pipeline.steps.ration",
    "odtr.pipeline.steps.defer",
    "odtr.pipeline.steps.override",
    "odtr.pipeline.steps.shift",
    "odtr.pipeline.steps.sdr",
    "odtr.pipeline.steps.curve",
    "odtr.pipeline.steps.pool",
    "odtr.pipeline.steps.pooled_rule",
    "odtr.pipeline.steps.pooled_value",
    "odtr.pipeline.steps.child_cohort",
    "odtr.pipeline.steps.apply",
    "odtr.pipeline.steps.stitch",
    "odtr.pipeline.steps.choose",
    "odtr.pipeline.steps.assess",
    "odtr.pipeline.steps.validate",
    "odtr.pipeline.steps.estimate",
    "odtr.pipeline.steps.figure",
    "odtr.pipeline.steps.report",
    "odtr.studies.simulation.replicates",
    "odtr.studies.simulation.summarize",
]


def all_steps() -> list[Step[Any, Any, Any]]:
    return [import_module(module).STEP for module in MODULES]
