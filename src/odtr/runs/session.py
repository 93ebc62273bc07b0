"""What the Snakefile does before, at the start of and after a run."""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import FrameType
from typing import Any

from snakemake.exceptions import WorkflowError

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.machine import usable_cores
from odtr.runs import cluster, folder, launch, repair, snakemake_internals, workers
from odtr.runs.configuration import find_plan
from odtr.runs.directives import Jobs
from odtr.runs.job_log import DONE, FAILED
from odtr.runs.plan import CACHE, Plan
from odtr.runs.progress import PREFIX, Listener, LogHandler, after_pending_messages

_KILLED = "was stopped from outside: cancelled, or out of memory, time or disk."


class Session(Listener):
    def __init__(self, workflow: Any, config: Json) -> None:
        for pool in (launch.FITS, launch.RESULTS):
            os.environ.pop(pool, None)  # a cluster's job must stay within its allocation
        os.environ.pop(cluster.NOTES, None)
        self._workflow = workflow
        self._users_default_target = snakemake_internals.default_target(workflow)
        snakemake_internals.improve_scheduler()
        with _without_traceback():
            self._number, self._path = find_plan(workflow, config)
            self.plan = Plan.load(self._path)
            self._is_main = workflow.is_main_process
        if workflow.storage_settings.default_storage_provider and not self.plan.readers.everyone:
            os.umask(0o077)  # the plugin makes copies of its own, here and on the nodes
        self.name, self.notice = self.plan.folder, self.plan.notice
        self._submissions = cluster.SubmissionLog()
        self._interrupted = False
        self._killed = list[str]()
        self._stop_shown = False
        if LogHandler.current:
            LogHandler.current.listener = self

    def jobs(self, step: str) -> Jobs:
        return Jobs(self.plan, step, self._submissions.any_refused, self._warm_up_node)

    def _warm_up_node(self, step: str) -> None:
        """A submission to a cluster has workers of its own. Snakemake calls no `onstart` there."""
        if not self._is_main and not self._workflow.non_local_exec:
            self._start_workers(step)

    def _start_workers(self, step: str) -> None:
        if pool := workers.pool_of(self.plan, step):
            asked = self._workflow.resource_settings.cores
            workers.start_pool(pool, self.plan, min(usable_cores(), asked or usable_cores()))

    def settings_stamp(self, step: str) -> str:
        """A file that is newer than a step's result files whenever they are not of these settings.

        Their names never change, so a rule that asks for one would otherwise be given the old one.
        """
        name = self.plan.only(step)
        stamp = self._path.with_name(f"{Path(self.plan.folder).name}.{self._number}.{step}")
        if self._is_main:
            published = self.plan.is_published(step)
            before = _last_lines(str(stamp), 1)
            if not published or before != [name]:
                stamp.write_text(name)
            if published and not before:
                os.utime(stamp, (1, 1))
        return str(stamp.resolve())

    def look_over_cache(self, first_output: str) -> list[str]:
        """Close the patients' files to whoever cannot read the data now, and return the outputs
        that were damaged or lost. `first_output` is that of the first step with result files, as
        its rule has it: after any `prefix` of a module."""
        if not self._is_main or self._workflow.storage_settings.default_storage_provider:
            return []
        unprefixed = self.plan.output(self.plan.only(next(iter(self.plan.results))))
        prefix = first_output.removesuffix(unprefixed)
        with _without_traceback():
            folder.restrict_patient_files(replace(self.plan, folder=prefix + self.plan.folder))
            return repair.outputs_to_remake(self.plan, prefix)

    def leave_default_target_to_user(self) -> None:
        """As a module, odtr's `all` is the default only in a workflow with no rule of its own."""
        if not self._users_default_target:
            snakemake_internals.give_way_to_later_rules(self._workflow)

    def start(self) -> None:
        with _without_traceback():
            self._lock = folder.lock(Path(self.plan.folder))
            folder.claim(self.plan, self._path)
            Path(self.plan.folder, "logs").mkdir(exist_ok=True)
            folder.restrict_patient_files(self.plan)
            if self._workflow.non_local_exec:
                self._submissions.watch(CACHE)
        # A cluster's jobs get no word of these workers: on a node, anyone could take the address.
        if not self._workflow.non_local_exec:
            for step in [*self.plan.warm, *self.plan.results]:
                self._start_workers(step)
        gc.freeze()  # the job graph lasts as long as the run, so searching it for garbage is idle
        with suppress(ValueError):  # which a thread other than the main one gets
            if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                signal.signal(signal.SIGINT, self._interrupt)

    def succeed(self) -> None:
        workers.dismiss()
        folder.tidy(self.plan)
        folder.restrict_patient_files(self.plan)  # the folders that Snakemake has made
        after_pending_messages(self._show_results)

    def fail(self) -> None:
        folder.restrict_patient_files(self.plan)
        if self._interrupted:
            self._submissions.cancel()
        after_pending_messages(self._show_failure)

    def idle(self) -> None:
        with suppress(InputError, OSError), folder.lock(Path(self.plan.folder)):
            folder.claim(self.plan, self._path)
        self._show_results()

    def vanished(self) -> None:
        self._killed.append(
            f"{PREFIX}a job left no output. It {_KILLED} If instead the file system is slow, raise "
            "--latency-wait."
        )

    def interrupted(self) -> None:
        self._interrupted = True
        self._submissions.cancel()
        self._show_failure()

    def failed(self, jobs: list[tuple[str, list[str]]], cluster_logs: list[str]) -> list[str]:
        """Of a group's jobs, only those that began and did not finish matter."""
        if self._interrupted:
            return []
        lines = self._submissions.new_refusals()
        killed = []
        for rule, (own, *more) in jobs:
            last = "".join(_last_lines(own, 1))
            if last.startswith(FAILED):
                lines += [f"{PREFIX}a {rule} job failed. Log: {own}"]
                if more or cluster_logs or len(jobs) > 1:  # a local job has printed its own cause
                    lines.append(last)
            elif last and not last.startswith(DONE):
                killed.append(f"{PREFIX}a {rule} job {_KILLED} Log: {own}")
            cluster_logs = cluster_logs or more
        if not (lines or killed or self._submissions.any_refused()):
            killed.append(f"{PREFIX}a {jobs[0][0]} job could not start, or {_KILLED}")
        for log in cluster_logs:
            lines += [f"{PREFIX}a cluster job failed. Its log, {log}, ends:", *_last_lines(log, 5)]
        self._killed += killed  # told at the end, by when it is known whether Ctrl-C was the cause
        return lines

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self._interrupted = True
        sys.unraisablehook = lambda _: None  # a finalizer, if one is running, would print it
        raise KeyboardInterrupt

    def _show_failure(self) -> None:
        if self._stop_shown:
            return
        self._stop_shown = True
        if not self._interrupted:
            _say(*self._submissions.new_refusals())
            _say(*list(dict.fromkeys(self._killed))[-3:])
        how = "was stopped at your request" if self._interrupted else "stopped"
        _say(f"{PREFIX}the run {how}. Finished fits are kept, and the same command carries on.")
        self._show_outdated()

    def _show_results(self) -> None:
        results = Path(self.plan.folder)
        step = list(self.plan.results)[-1]
        main = self.plan.results[step][0]
        if self.plan.is_published(step) and (results / "summary.txt").is_file():
            text = (results / "summary.txt").read_text(encoding="utf-8")
            kind = "Report" if step == "report" else "Table"
            print(f"\n{text}\n{kind}: {results / main}", flush=True)
        self._show_outdated()

    def _show_outdated(self) -> None:
        if (aside := Path(self.plan.folder, folder.OUTDATED)).is_dir():
            _say(
                f"{PREFIX}the results of earlier settings are outdated, and were moved to {aside}. "
                "A whole run replaces them."
            )


@contextmanager
def _without_traceback() -> Iterator[None]:
    """Snakemake shows a WorkflowError without a traceback."""
    try:
        yield
    except InputError as error:
        raise WorkflowError(f"{PREFIX}{error}") from None
    except OSError as error:
        raise WorkflowError(f"{PREFIX}{error.filename}: {error.strerror}.") from None


def _say(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr, flush=True)


def _last_lines(path: str, count: int) -> list[str]:
    try:
        return Path(path).read_text(errors="replace").splitlines()[-count:]
    except OSError:
        return []
