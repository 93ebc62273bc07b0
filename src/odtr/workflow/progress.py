"""One progress line in place of Snakemake's block for each job. Its log file keeps the blocks."""

import logging
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tqdm import tqdm

_LINE = (
    "{desc}: {percentage:3.0f}% {bar} {n_fmt}/{total_fmt} jobs, {elapsed} so far, {remaining} left"
)
_PIPED_SECONDS = 20  # between lines, when they go to a file


class Progress(logging.Filter):
    def __init__(self, up_to_date: Callable[[], None], local: bool) -> None:
        super().__init__()
        self.up_to_date, self.local = up_to_date, local
        self.active = False
        self.bar: Any = None
        self.started = self.printed = time.monotonic()
        self.name = ""

    @classmethod
    def install(cls, settings: Any, up_to_date: Callable[[], None], local: bool) -> "Progress":
        """A dry run, --verbose, --printshellcmds and --quiet keep Snakemake's own output."""
        progress = cls(up_to_date, local)
        if not (settings.dryrun or settings.verbose or settings.printshellcmds or settings.quiet):
            for handler in logging.getLogger("snakemake.logging").handlers:
                if handler.name == "DefaultStreamHandler":
                    handler.addFilter(progress)
                    progress.active = True
        return progress

    def start(self, total: int, name: str) -> None:
        self.name, self.started = name, time.monotonic()
        if self.active and sys.stderr.isatty():
            self.bar = tqdm(total=total, desc=name, bar_format=_LINE, smoothing=0.02)
        elif self.active:
            print(f"{name}: {total} jobs to run", file=sys.stderr, flush=True)

    def stop(self) -> None:
        if self.bar is not None:
            self.bar.close()

    def filter(self, record: logging.LogRecord) -> bool:
        event, fields, text = str(getattr(record, "event", "")), vars(record), str(record.msg)
        if event == "progress":
            self._advance(fields["done"], fields["total"])
        elif event == "job_error":
            self._explain([fields])
        elif event == "group_error":
            self._explain(fields["job_error_info"], fields["aux_logs"])
        elif text.startswith("Nothing to be done"):
            print("Nothing to be done: what was asked for is up to date.", file=sys.stderr)
            self.up_to_date()
        elif record.levelno >= logging.WARNING or text.startswith(("Report created", "Unlocked")):
            return "CalledProcessError" not in text and "host:" not in text
        return False

    def _advance(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self.bar is not None:
            self.bar.update(done - self.bar.n)
        elif now - self.printed > _PIPED_SECONDS or done == total:
            line = _LINE.replace("{bar} ", "")
            print(
                tqdm.format_meter(
                    done, total, now - self.started, prefix=self.name, bar_format=line
                ),
                file=sys.stderr,
            )
            self.printed = now

    def _explain(self, jobs: list[dict[str, Any]], cluster_logs: list[str] | None = None) -> None:
        """Show the cause. Of a group's jobs, only those that began and did not finish matter."""
        lines = []
        for job in jobs:
            for log in job["log"]:
                last = _last_lines(log, 1)
                if last and last[0].startswith("Done") or not last and len(jobs) > 1:
                    continue
                failed = bool(last) and not last[0].startswith("Making")
                cause = (
                    last[0]
                    if failed
                    else "It was stopped from outside: cancelled, or out of memory, time or disk."
                )
                lines.append(f"odtr: a {job['rule_name']} job failed. Log: {log}")
                lines += [cause] * (not failed or not self.local)  # a local job has printed it
        for log in cluster_logs or []:
            lines += [f"odtr: a cluster job failed. Its log, {log}, ends:", *_last_lines(log, 5)]
        tqdm.write(
            "\n".join(lines or ["odtr: a cluster job was cancelled or lost."]), file=sys.stderr
        )


def _last_lines(path: str, count: int) -> list[str]:
    try:
        return Path(path).read_text(errors="replace").splitlines()[-count:]
    except OSError:
        return []
