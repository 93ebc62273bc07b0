"""The source files and library versions that a step's result depends on."""

import re
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from odtr.arrays import Json
from odtr.estimation.rules import registry as methods
from odtr.files import checksum, digest
from odtr.intake import HOME
from odtr.learners import registry as learners
from odtr.pipeline.task import learners_named
from odtr.workflow.job import STEPS

PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^\s*from (odtr[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_LIBRARIES = "numpy scipy pandas pyarrow scikit-learn lightgbm rdata pyreadstat openpyxl xlrd"
# What a step loads by name, and so does not import.
_BY_NAME = {
    "prepare": ["data/readers/*.py"],
    "estimate": ["estimation/rules/*.py"],
    "report": ["report/templates/*", "__init__.py"],
    "simulate": ["pipeline/steps/*.py", "learners/*.py", "estimation/rules/*.py"],
}


class Sources:
    def __init__(self) -> None:
        self._checksum = cache(checksum)
        self._closure = cache(self._imported_by)
        self.versions = {name: version(name) for name in _LIBRARIES.split()}

    def files(self, step: str, settings: Json) -> dict[str, str]:
        """Paths and their checksums. A learner or method counts only for the tasks that name it."""
        rule, module = STEPS[step]
        named = learners_named(settings)
        modules = [module, *map(learners.module_of, named)]
        if step == "blip":
            modules += map(
                methods.module_of, [settings["method"], "static", *settings["candidates"]]
            )
        roots = [_path_of(name) for name in modules]
        roots += [path for pattern in _BY_NAME.get(step, []) for path in PACKAGE.glob(pattern)]
        paths = sorted({path for root in roots for path in self._closure(root)})
        paths += [HOME / "scripts" / f"{rule}.py", PACKAGE / "workflow" / "job.py"]
        specs = [
            find_spec(name.rpartition(".")[0]) for name in named if name not in learners.LEARNERS
        ]
        paths += [Path(spec.origin) for spec in specs if spec and spec.origin]
        return {str(path): self._checksum(path) for path in paths}

    def digest(self, step: str, settings: Json) -> str:
        return digest([list(self.files(step, settings).values()), self.versions])

    def everything(self) -> str:
        paths = [
            *PACKAGE.rglob("*.py"),
            *PACKAGE.glob("report/templates/*"),
            *HOME.glob("scripts/*.py"),
        ]
        return digest(
            [str(PACKAGE), [self._checksum(path) for path in sorted(paths)], self.versions]
        )

    def _imported_by(self, root: Path) -> set[Path]:
        found, pending = set(), [root]
        while pending:
            path = pending.pop()
            if path.is_file() and path not in found:
                found.add(path)
                for module, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
                    inside = [f"{module}.{name}" for name in re.findall(r"\w+", names)]
                    pending += map(_path_of, [module, *inside])
        return found


def _path_of(module: str) -> Path:
    return PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
