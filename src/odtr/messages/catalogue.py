"""Find every entry of the catalogue, for the manual and the tests. Each other module imports only
the topic that it needs."""

import pkgutil
from dataclasses import dataclass
from importlib import import_module

from odtr import messages
from odtr.messages.message import Kind


@dataclass(frozen=True)
class Topic:
    title: str  # the first line of its module's docstring
    kinds: list[Kind[...]]


def topics() -> list[Topic]:
    found = []
    for entry in pkgutil.iter_modules(messages.__path__):
        module = import_module(f"odtr.messages.{entry.name}")
        kinds = [
            x
            for x in vars(module).values()
            if isinstance(x, Kind) and x.words.__module__ == module.__name__
        ]
        if kinds:
            found.append(Topic(str(module.__doc__).splitlines()[0].rstrip("."), kinds))
    return found


def kinds() -> list[Kind[...]]:
    return [kind for topic in topics() for kind in topic.kinds]
