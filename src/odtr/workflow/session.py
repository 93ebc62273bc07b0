"""What the Snakefile does before, at the start of and after a run."""

import errno
import fcntl
import os
import sys
from pathlib import Path
from typing import Any, NoReturn

import psutil

from odtr.errors import InputError
from odtr.workflow.job import PLAN_VARIABLE
from odtr.workflow.plan import Plan
from odtr.workflow.progress import Progress


class Session:
    def __init__(self, workflow: Any, default: Path) -> None:
        self.workflow = workflow
        if not workflow.is_main_process:  # a cluster job
            self.plan = Plan.load(Path(os.environ[PLAN_VARIABLE]))
            return
        from odtr.workflow.planning import make_plan

        files = workflow.overwrite_configfiles or [os.environ.get("ODTR_ANALYSIS", default)]
        try:
            if len(files) > 1:
                raise InputError("give one --configfile. Use --config to change single keys.")
            # Read afresh: Snakemake's YAML reader turns the labels `no` and `on` into booleans.
            self.plan = make_plan(Path(files[0]), dict(workflow.config_settings.config))
        except InputError as error:
            _refuse(str(error))
        except OSError as error:
            _refuse(f"{error.filename}: {error.strerror}.")
        os.environ[PLAN_VARIABLE] = str(self.plan.path.resolve())
        self._local = workflow.resource_settings.nodes is None
        if self._local:
            self._fit_this_machine()
        self._progress = Progress.install(
            workflow.output_settings, self._print_summary, self._local
        )

    def _fit_this_machine(self) -> None:
        """More jobs than cores only share them out, and more than fit in memory swap."""
        resources = self.workflow.global_resources
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        if resources["_cores"].value:
            resources["_cores"] = min(resources["_cores"].value, cores or 1)
        if "mem_mb" not in resources:
            resources["mem_mb"] = max(int(0.9 * psutil.virtual_memory().available / 1e6), 500)

    def start(self) -> None:
        """Take the results folder's lock. The system frees it however the run ends."""
        self._lock = Path(self.plan.folder, "work", "lock").open("a")  # noqa: SIM115
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                _refuse(
                    f"another run is writing to {self.plan.folder}. Wait for it to end, or stop it."
                )
            print(
                f"odtr: this file system has no locks. Start no other run on {self.plan.folder}.",
                file=sys.stderr,
            )
        if self.plan.notice:
            print(self.plan.notice, file=sys.stderr)
        self._progress.start(len(list(self.workflow.dag.needrun_jobs())), self.plan.folder)

    def succeed(self) -> None:
        self._progress.stop()
        self.plan.prune()
        self._print_summary()

    def fail(self) -> None:
        self._progress.stop()
        print(
            "odtr: the run stopped. Finished fits are kept, and the same command carries on from "
            f"them. Until then, any results in {self.plan.folder} are from an earlier run.",
            file=sys.stderr,
        )

    def _print_summary(self) -> None:
        folder = Path(self.plan.folder)
        last = "report" if self.plan.has("report") else "summarize"
        if Path(self.plan.only(last)).is_file():
            result = "report.html" if last == "report" else "performance.csv"
            text = (folder / "summary.txt").read_text(encoding="utf-8")
            print(
                f"\n{text}\n{'Report' if last == 'report' else 'Table'}: {folder / result}",
                flush=True,
            )


def _refuse(message: str) -> NoReturn:
    print(f"odtr: {message}", file=sys.stderr, flush=True)
    os._exit(1)  # Snakemake would wrap an exception in a traceback
