"""The source files that a step's result depends on."""

import os
import re
from functools import cache
from pathlib import Path

from odtr.files import HOME, PACKAGE, checksum, digest
from odtr.pipeline.steps.base import Inputs, Output, Settings, Step
from odtr.runs.outside_code import package_files, users_files_imported_by

_IMPORT = re.compile(r"^\s*from (odtr[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class Sources:
    """Each file is read once, so make a new one to see later edits."""

    def __init__(self) -> None:
        self._checksum, self._imports = cache(checksum), cache(_imports)
        self._digest = cache(self._digest_of)

    def digest(self, step: Step[Settings, Inputs, Output], settings: Settings) -> str:
        """Of the step's script, and all that it imports or loads. So a learner or method counts
        only for the jobs that name it."""
        return self._digest(*_starting_points(step, settings))

    def everything(self, modules: list[str]) -> str:
        """Of the whole package, and of some modules from outside it."""
        paths = [*PACKAGE.rglob("*.py"), *PACKAGE.glob("*/templates/*"), *HOME.glob("scripts/*.py")]
        paths += self._reached([path for name in modules for path in _paths(name)])
        return digest([self._checksum(path) for path in sorted(paths)])

    def files(self, rule: str, *loaded: str) -> set[Path]:
        return self._reached([script(rule), *(path for name in loaded for path in _paths(name))])

    def _reached(self, pending: list[Path]) -> set[Path]:
        """These files, and all that they import."""
        found = set()
        while pending:
            if (path := pending.pop()) not in found:
                found.add(path)
                pending += self._imports(path)
        return found

    def _digest_of(self, rule: str, *loaded: str) -> str:
        return digest(sorted(map(self._checksum, self.files(rule, *loaded))))


# A warm worker's digests, each with the files that it covers and the state that they were in.
_known: dict[tuple[str, ...], tuple[str, list[str], list[object]]] = {}


def current_digest(step: Step[Settings, Inputs, Output], settings: Settings) -> str:
    """`Sources.digest` as of now. The files are read again only if one has been touched."""
    key = _starting_points(step, settings)
    if key not in _known or _states(_known[key][1]) != _known[key][2]:
        sources = Sources()
        paths = list(map(str, sources.files(*key)))
        states = _states(paths)
        _known[key] = sources.digest(step, settings), paths, states
    return _known[key][0]


def _states(paths: list[str]) -> list[object]:
    return [(found.st_ctime_ns, found.st_size) for found in map(os.stat, paths)]


def _starting_points(step: Step[Settings, Inputs, Output], settings: Settings) -> tuple[str, ...]:
    return step.rule, *(step.loads(settings) if step.loads else [])


def script(rule: str) -> Path:
    return HOME / "scripts" / f"{rule}.py"


def _imports(path: Path) -> list[Path]:
    if not (path.is_relative_to(PACKAGE) or path.parent == script("").parent):
        return users_files_imported_by(path)
    modules = []
    for module, names in _IMPORT.findall(path.read_text(encoding="utf-8", errors="replace")):
        modules += [module, *(f"{module}.{name}" for name in re.findall(r"\b[a-z]\w*", names))]
    return [path for module in modules for path in _paths(module)]


def _paths(name: str) -> list[Path]:
    """The files that a module's name, or a pattern within the package, stands for."""
    if "/" in name:
        return list(PACKAGE.glob(name))
    if name.split(".")[0] == "odtr":
        path = PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py")
        return [path] if path.is_file() else []
    return package_files(name)
