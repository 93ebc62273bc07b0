"""The frozen list of a run's jobs. Jobs read it, and never the analysis file, which may change.

The file's first line is what Snakemake needs. Each later line is one job's output, a tab, and its
settings and inputs.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from odtr.arrays import Json
from odtr.files import write_text
from odtr.pipeline.task import Task, in_order, leaves, map_leaves
from odtr.workflow.job import PUBLISHING


@dataclass(frozen=True)
class Plan:
    path: Path
    folder: str
    notice: str | None
    jobs: dict[str, Json]  # by output: its step, needs, mem_mb and runtime

    @classmethod
    def load(cls, path: Path) -> "Plan":
        with path.open(encoding="utf-8") as file:
            return cls(path, **json.loads(file.readline()))

    @classmethod
    def write(
        cls,
        path: Path,
        folder: str,
        notice: str | None,
        target: Task,
        describe: Callable[[Task], Json],
    ) -> "Plan":
        """`describe` gives a task's source `files`, its `places` on disk and its `resources`."""

        def output(task: Task) -> str:
            return f"{folder}/work/{task.path}.parquet"

        jobs, lines = {}, []
        for task in in_order(target):
            direct = {output(need): need for need in leaves(task.inputs)}
            # What an input itself needs is there already, and listing it would slow long studies.
            implied = {output(x) for need in direct.values() for x in leaves(need.inputs)}
            needs = [name for name in direct if task.step in PUBLISHING or name not in implied]
            about = describe(task)
            jobs[output(task)] = {"step": task.step, "needs": needs, **about.pop("resources")}
            spec = {"settings": task.settings, "inputs": map_leaves(output, task.inputs), **about}
            lines.append(f"{output(task)}\t{json.dumps(spec)}\n")
        write_text(
            path,
            json.dumps({"folder": folder, "notice": notice, "jobs": jobs}) + "\n" + "".join(lines),
        )
        return cls.load(path)

    def output(self, step: str) -> str:
        return f"{self.folder}/work/{step}/{{chain}}/{{task}}.parquet"

    def log(self, step: str) -> str:
        return f"{self.folder}/logs/{step}/{{chain}}/{{task}}.log"

    def has(self, step: str) -> bool:
        return any(job["step"] == step for job in self.jobs.values())

    def only(self, step: str) -> str:
        """The output of a step that has one job."""
        return next(output for output, job in self.jobs.items() if job["step"] == step)

    def needs(self, step: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: self._job(step, wildcards)["needs"]

    def resources(self, step: str) -> dict[str, Callable[..., int]]:
        """Memory and time, which double with each retry."""

        def growing(name: str) -> Callable[..., int]:
            return lambda wildcards, attempt: self._job(step, wildcards)[name] * 2 ** (attempt - 1)

        return {name: growing(name) for name in ("mem_mb", "runtime")}

    def _job(self, step: str, wildcards: Any) -> Json:
        return self.jobs[
            self.only(step) if step in PUBLISHING else self.output(step).format(**wildcards)
        ]

    def prune(self) -> None:
        """Delete the fits, logs and plans of earlier settings, and what a killed write left."""
        folder = Path(self.folder)
        for path in folder.glob("work/*/*/*.parquet"):
            if path.as_posix() not in self.jobs:
                path.unlink()
        for path in folder.glob("logs/*/*/*.log"):
            if (folder / "work" / path.relative_to(folder / "logs")).with_suffix(
                ".parquet"
            ).as_posix() not in self.jobs:
                path.unlink()
        for path in [*folder.rglob(".*.partial"), *folder.glob("work/plans/*.jsonl")]:
            if path.resolve() != self.path.resolve():
                path.unlink(missing_ok=True)
