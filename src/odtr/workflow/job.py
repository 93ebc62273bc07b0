"""Run one task of the plan, as a Snakemake job does. It imports as little as it can."""

import json
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.files import checksum
from odtr.pipeline.task import learners_named, map_leaves

PLAN_VARIABLE = "ODTR_PLAN"
# Each step's Snakemake rule, and the module whose `run(settings, inputs)` does the work.
STEPS = {
    "harmonize": ("harmonize_study", "odtr.workflow.steps.harmonize"),
    "prepare": ("prepare_cohort", "odtr.workflow.steps.prepare"),
    "assign": ("assign_regime", "odtr.pipeline.steps.assign"),
    "impute": ("impute_covariates", "odtr.pipeline.steps.impute"),
    "propensity": ("fit_propensity", "odtr.pipeline.steps.propensity"),
    "outcome": ("fit_outcome", "odtr.pipeline.steps.outcome"),
    "blip": ("fit_blip", "odtr.pipeline.steps.blip"),
    "sdr": ("fit_sdr", "odtr.pipeline.steps.outcome"),
    "curve": ("fit_curve", "odtr.pipeline.steps.curve"),
    "estimate": ("estimate_values", "odtr.workflow.steps.estimate"),
    "report": ("write_report", "odtr.workflow.steps.report"),
    "simulate": ("simulate_batch", "odtr.studies.simulation.replicates"),
    "summarize": ("summarize_simulation", "odtr.workflow.steps.summarize"),
}
PUBLISHING = ("estimate", "report", "summarize")  # they also write the user's result files
_ARRAYS_ONLY = ("assign", "propensity", "outcome", "blip", "sdr", "curve")


def main(step: str) -> None:
    """The arguments are the job's output and its log."""
    output, log = map(Path, sys.argv[1:3])
    with _logged(log, output):
        spec = _find(output)
        for path, expected in spec["files"].items():
            if checksum(Path(path)) != expected:
                raise InputError(f"{path} changed during the run. Run the same command again.")
        named = learners_named(spec["settings"])
        if step in _ARRAYS_ONLY and not any("." in name for name in named):
            sys.meta_path.insert(0, _Absent({"pandas", "sklearn", "matplotlib"}))
        _run(step, spec, output)
    os._exit(0)  # everything is on disk; unloading the libraries would only take time


def _run(step: str, spec: Json, output: Path) -> None:
    from odtr.data.table import read_table, write_table

    if step in PUBLISHING:
        # The output vouches for the result files. Once they start to change, no older one may.
        for old in output.parent.glob("*.parquet"):
            old.unlink()
    inputs = map_leaves(cache(lambda path: read_table(Path(path))), spec["inputs"])
    table = import_module(STEPS[step][1]).run(spec["settings"] | spec["places"], inputs)
    for fit in table.meta.get("fits", []):
        print(json.dumps(fit))
    write_table(output, table)


def _find(output: Path) -> Json:
    with open(os.environ[PLAN_VARIABLE], encoding="utf-8") as plan:
        start = f"{output.as_posix()}\t"
        return json.loads(next(line for line in plan if line.startswith(start))[len(start) :])


@contextmanager
def _logged(log: Path, output: Path) -> Iterator[None]:
    """Log all output. A failure's cause also goes to the terminal, as the disk may be full."""
    terminal = os.dup(2)
    try:
        with log.open("w") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        print(f"Making {output}", flush=True)
        yield
        print(f"Done in {time.process_time():.2f} CPU seconds.", flush=True)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, InputError):
            cause = str(error)
        elif isinstance(error, OSError):
            cause = f"{error.filename or log}: {error.strerror}"
        with suppress(OSError):
            print(f"{traceback.format_exc()}Failed: {cause}", flush=True)
        os.write(terminal, f"\nodtr: {cause}\n".encode())
        os._exit(1)


class _Absent:
    """LightGBM and pyarrow import these whenever they can, which takes longer than a fit."""

    def __init__(self, names: set[str]) -> None:
        self.names = names

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if name in self.names:
            raise ModuleNotFoundError(name, name=name)
