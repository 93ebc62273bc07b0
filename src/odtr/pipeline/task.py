"""A job, named by a digest of everything that its result depends on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from odtr.arrays import Json
from odtr.files import digest


@dataclass(frozen=True, eq=False)
class Task:
    """A step sees only its `settings` and `inputs`, so an equal key means an equal result."""

    step: str
    chain: str  # the training set, such as "fold3"; a cluster gets one submission for each
    label: str
    settings: Json
    inputs: Json  # nested lists and dicts, whose leaves are tasks or None
    code: str = ""  # a digest of the source that it runs

    @cached_property
    def key(self) -> str:
        inputs = map_leaves(lambda task: task.key, self.inputs)
        return digest([self.step, self.settings, inputs, self.code])

    @cached_property
    def path(self) -> str:
        return f"{self.step}/{self.chain}/{self.label}.{self.key}"


def learners_named(settings: Json) -> list[str]:
    """The learners that a task with these settings may fit."""
    return [x["name"] for key in ("library", "censoring") for x in settings.get(key, [])]


def map_leaves(function: Callable[[Any], Any], nested: Any) -> Any:
    if isinstance(nested, dict):
        return {key: map_leaves(function, value) for key, value in nested.items()}
    if isinstance(nested, list):
        return [map_leaves(function, value) for value in nested]
    return None if nested is None else function(nested)


def leaves(nested: Any) -> Iterator[Any]:
    if isinstance(nested, dict | list):
        for value in nested.values() if isinstance(nested, dict) else nested:
            yield from leaves(value)
    elif nested is not None:
        yield nested


def in_order(targets: Any) -> list[Task]:
    """Every task that the targets need, each once and after its own inputs."""
    done: dict[str, Task] = {}
    stack = [(task, False) for task in leaves(targets)][::-1]
    while stack:
        task, expanded = stack.pop()
        if expanded:
            done.setdefault(task.path, task)
        elif task.path not in done:
            stack += [(task, True), *((need, False) for need in leaves(task.inputs))]
    return list(done.values())
