"""What became of a run's submissions to a cluster, where Snakemake loses track of them.

It drops the reason why a group of jobs was refused. It waits for ever for a job that Slurm no
longer lists. And if Ctrl-C comes while it asks about its jobs, it cancels none. So the scripts in
commands/watching stand in front of the scheduler's commands, and take notes.

That folder goes first on the PATH, which a scheduler may send to its nodes. It is part of the
package, which the nodes run anyway; a temporary folder is one that anyone could make there.
"""

import os
import re
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from odtr.runs import schedulers

NOTES = "ODTR_SUBMISSIONS"  # the variable that tells the scripts where to keep their notes
_NAMES_A_JOB = re.compile(r"\d+([.;]\S+)?$|Submitted batch job \d|Your job \d")
_REMEDIES = {
    "not found$": "Start the run where the scheduler's commands are on the PATH",
    "time limit|walltime|h_rt": "Ask for less time with `--set-resources`, or use a longer queue",
    "partition|queue": "Name a partition or queue that you may use",
    "account|qos": "Name an account that you may use",
    "memory|node configuration": "Ask for less with `--set-resources`, or use larger nodes",
}


class SubmissionLog:
    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._told: set[str] = set()

    def watch(self, cache: Path) -> None:
        """Take notes from now on, in a new folder within `cache`."""
        if NOTES in os.environ:  # the workflow is loaded twice, as two modules
            return
        self._folder = tempfile.TemporaryDirectory(prefix="submissions-", dir=cache.resolve())
        os.environ[NOTES] = self._folder.name
        os.environ["PATH"] = f"{schedulers.COMMANDS / 'watching'}{os.pathsep}{os.environ['PATH']}"

    def any_refused(self) -> bool:
        return bool(_notes("refused", "\0"))

    def new_refusals(self) -> list[str]:
        """A message for each reason that has not been told yet."""
        new = [reason for reason in _notes("refused", "\0") if reason not in self._told]
        self._told.update(new)
        return [f"odtr: the cluster refused a submission:\n{x}\n{_remedy(x)}" for x in new]

    def cancel(self) -> None:
        """Cancel all that were accepted. The scheduler passes over those that have ended."""
        jobs = [line for line in _notes("accepted", "\n") if _NAMES_A_JOB.match(line)]
        if jobs and (scheduler := schedulers.detect()):
            with suppress(OSError, subprocess.TimeoutExpired):
                subprocess.run([scheduler.cancel, *jobs], capture_output=True, timeout=60)


def _notes(name: str, separator: str) -> list[str]:
    if NOTES not in os.environ or not (path := Path(os.environ[NOTES], name)).is_file():
        return []
    return list(dict.fromkeys(filter(None, path.read_text(errors="replace").split(separator))))


def _remedy(reason: str) -> str:
    found = (text for words, text in _REMEDIES.items() if re.search(words, reason, re.IGNORECASE))
    return f"{next(found, 'Correct the profile')}; docs/clusters.md says how."
