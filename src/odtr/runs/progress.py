"""The logger plugin: one progress line in place of Snakemake's block for each job.

Snakemake's own log file keeps the blocks. Every Snakemake command imports this, so it is light.
"""

import logging
import sys
import time
from collections.abc import Callable
from typing import Any, ClassVar

from snakemake_interface_logger_plugins.base import LogHandlerBase

_LINE = (
    "{desc}: {percentage:3.0f}% {bar} {n_fmt}/{total_fmt} jobs, {elapsed} so far, {remaining} left"
)
_PIPED_SECONDS = 20  # between lines, when they go to a file
# What Snakemake says of a failure that the session explains in its own words, or guards against.
_EXPLAINED = (
    "CalledProcessError", "Exiting because a job", "At least one job did not", "--keep-incomplete",
    "host:", "MinJobAge",
)  # fmt: skip
PREFIX = "odtr: "


class Listener:
    """What the log tells a session, which no hook of Snakemake's does."""

    name = "odtr"
    notice: str | None = None  # to show before the progress line

    def idle(self) -> None:
        """There was nothing to be done."""

    def vanished(self) -> None:
        """A job ended without its outputs, and without a record of failure."""

    def interrupted(self) -> None:
        """Ctrl-C came during an input function. Snakemake reports that, and skips `onerror`."""

    def failed(self, jobs: list[tuple[str, list[str]]], cluster_logs: list[str]) -> list[str]:
        """Lines that explain a failure of these rules, each given with its logs."""
        return [f"{PREFIX}a {rule} job failed. Log: {', '.join(logs)}" for rule, logs in jobs]


class LogHandler(LogHandlerBase):
    has_filter = True  # which lets every record through
    writes_to_file = has_formatter = needs_rulegraph = False
    current: ClassVar["LogHandler | None"] = None

    def __post_init__(self) -> None:
        LogHandler.current = self
        self.listener = Listener()
        self._running = False
        self._warned = set[str]()
        self._bar: Any = None
        self._started = self._printed = time.monotonic()

    @property
    def writes_to_stream(self) -> bool:
        """A dry run, --verbose, --printshellcmds and --quiet keep Snakemake's own output."""
        given = self.common_settings
        detailed = given.dryrun or given.verbose or given.printshellcmds or given.debug_dag
        return not (detailed or given.quiet)

    def emit(self, record: logging.LogRecord) -> None:
        event = str(getattr(record, "event", ""))
        text = record.getMessage()
        if text.startswith("Nothing to be done") and not self.common_settings.dryrun:
            if self.writes_to_stream:
                self._write("Nothing to be done: what was asked for is up to date.")
            self.listener.idle()
        elif self.writes_to_stream:
            self._show(event, text, record)

    def _show(self, event: str, text: str, record: logging.LogRecord) -> None:
        fields = vars(record)
        if "then" in fields:  # from `after_pending_messages`
            self._close_bar()
            fields["then"]()
        elif event == "workflow_started":
            self._running = True
        elif event == "error" and PREFIX in text:
            self._write(text[text.index(PREFIX) :].split('\n  File "')[0])
        elif not self._running:  # such as --list-rules or --lint
            self._write("" if text.startswith("Assuming unrestricted") else self.format(record))
        elif event == "run_info":
            self._start(fields["stats"]["total"])
        elif event == "progress":
            self._advance(fields["done"], fields["total"])
        elif event in ("job_error", "group_error") and not fields.get("indent"):
            jobs = [(x["rule_name"], x["log"]) for x in fields.get("job_error_info", [fields])]
            self._write("\n".join(self.listener.failed(jobs, fields.get("aux_logs", []))))
        elif "InputFunctionException" in text and "KeyboardInterrupt" in text:
            self._close_bar()
            self.listener.interrupted()
        elif "MissingOutputException" in text:
            self.listener.vanished()
        elif record.levelno >= logging.WARNING and event != "job_error":
            if text not in self._warned and not any(words in text for words in _EXPLAINED):
                self._write(self.format(record))
            self._warned.add(text)

    def _start(self, total: int) -> None:
        from tqdm import tqdm

        self._started = time.monotonic()
        self._write(self.listener.notice)
        if sys.stderr.isatty():
            self._bar = tqdm(total=total, desc=self.listener.name, bar_format=_LINE, smoothing=0.02)
        else:
            self._write(f"{self.listener.name}: {total} jobs to run")

    def _advance(self, done: int, total: int) -> None:
        from tqdm import tqdm

        now = time.monotonic()
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif now - self._printed > _PIPED_SECONDS or done == total:
            form = _LINE.replace("{bar} ", "")
            name = self.listener.name
            self._write(
                tqdm.format_meter(done, total, now - self._started, prefix=name, bar_format=form)
            )
            self._printed = now

    def _write(self, text: str | None) -> None:
        if text and self._bar is not None:
            self._bar.write(text, file=sys.stderr)
        elif text:
            print(text, file=sys.stderr, flush=True)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def after_pending_messages(action: Callable[[], None]) -> None:
    """Act once the log has shown all that came before. Its handlers have a thread of their own."""
    if LogHandler.current and LogHandler.current.writes_to_stream:
        from snakemake.logging import logger

        logger.info("odtr's closing words follow.", extra={"then": action})
    else:
        action()
