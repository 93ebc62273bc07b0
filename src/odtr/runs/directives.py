"""The values of a rule's directives, for the jobs that the plan gives its step."""

import shlex
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fnmatch import fnmatch
from typing import Any

from odtr.runs import launch, workers
from odtr.runs.plan import Plan, PlannedJob, prepared_folder
from odtr.runs.sources import script

Wildcards = Any  # Snakemake's
_MADE_BY_CHECKING = ("harmonize", "stages", "prepare")


@dataclass(frozen=True)
class Jobs:
    plan: Plan
    step: str
    refused: Callable[[], bool]  # whether the cluster has refused a submission
    on_request: Callable[[str], None]  # is told the step when Snakemake readies one of its jobs

    def input(self, field: str) -> Callable[[Wildcards], list[str]]:
        return lambda wildcards: self._job(wildcards).inputs[field]

    @property
    def output(self) -> str:
        return self.plan.output(self._pattern)

    @property
    def log(self) -> str:
        return self.plan.log(self._pattern)

    def results(self, *patterns: str, but: Collection[str] = ()) -> list[str]:
        """The result files that match, in the plan's order."""
        names = [x for x in self.plan.results[self.step] if any(fnmatch(x, p) for p in patterns)]
        return [f"{self.plan.folder}/{name}" for name in names if name not in but]

    @property
    def request(self) -> Callable[[Wildcards], str]:
        def request(wildcards: Wildcards) -> str:
            self.on_request(self.step)
            return self._job(wildcards).request

        return request

    @property
    def group(self) -> Callable[[Wildcards], str | None]:
        return lambda wildcards: self._job(wildcards).group

    @property
    def priority(self) -> Callable[[Wildcards], int]:
        return lambda wildcards: self._job(wildcards).priority

    @property
    def resources(self) -> dict[str, Callable[..., int] | int]:
        """Memory and time double with each retry, unless the cluster has refused a request. The
        default profile sets what the `machine_` resources may add up to."""

        def growth(attempt: int) -> int:
            return 1 if attempt == 1 or self.refused() else 2 ** (attempt - 1)

        def memory(wildcards: Wildcards, attempt: int) -> int:
            return self._job(wildcards).mem_mb * growth(attempt)

        def runtime(wildcards: Wildcards, attempt: int) -> int:
            return self._job(wildcards).runtime * growth(attempt)

        return {"mem_mb": memory, "runtime": runtime, "machine_mb": memory, "machine_cores": 1}

    def command(self, rule: str, results: str = "") -> str:
        """The shell command that runs a rule's script, as `job` expects it to be called. `results`
        names the output beside which it writes result files."""
        files = " {output.table:q} {log:q}" + (f" {{output.{results}:q}}" if results else "")
        pool = workers.pool_of(self.plan, self.step)
        launcher = ["-I", "-S", launch.__file__, pool] if pool else []
        call = _python(*launcher, str(script(rule))) + files
        call = _deaf_while_starting(call) if pool else call
        call = f"printf '%s\\0' {{params.request:q}} {{input:q}} | {call}"
        if self.step in _MADE_BY_CHECKING:
            prepared = str(prepared_folder(self.plan.folder))
            hand_over = _python("-P", "-m", "odtr.runs.hand_over", prepared) + files
            return f"{_deaf_while_starting(hand_over)} || {call}"
        return call

    @property
    def _pattern(self) -> str:
        single = self.step in self.plan.results
        return self.plan.only(self.step) if single else f"{self.step}/{{chain}}/{{task}}"

    def _job(self, wildcards: Wildcards) -> PlannedJob:
        return self.plan.jobs[self._pattern.format(**wildcards)]


def _python(*arguments: str) -> str:
    """A command in which Snakemake will find nothing to fill in."""
    return shlex.join([sys.executable, *arguments]).replace("{", "{{").replace("}", "}}")


def _deaf_while_starting(call: str) -> str:
    """Ctrl-C would crash a Python that is still starting. The program heeds it from then on."""
    return f"(trap '' INT; exec {call})"
