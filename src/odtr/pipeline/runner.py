"""Run tasks in this process, keeping their results in memory."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

from odtr.arrays import Json
from odtr.data.table import Table
from odtr.pipeline.task import Task, in_order, map_leaves


def module_of(step: str) -> str:
    return f"odtr.pipeline.steps.{'outcome' if step == 'sdr' else step}"


def run_step(step: str, settings: Json, inputs: Json) -> Table:
    return import_module(module_of(step)).run(settings, inputs)


def compute(
    targets: Any, cohort: Table, track: Callable[[list[Task]], Iterable[Task]] = iter
) -> Any:
    """`targets` with each task replaced by its result. `cohort` is that of the prepare step."""
    results: dict[str, Table] = {}
    for task in track(in_order(targets)):
        inputs = map_leaves(lambda need: results[need.path], task.inputs)
        results[task.path] = (
            cohort if task.step == "prepare" else run_step(task.step, task.settings, inputs)
        )
    return map_leaves(lambda task: results[task.path], targets)
