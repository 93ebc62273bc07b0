"""Ask a cluster's scheduler about a job: `python -m odtr.runs.schedulers NAME JOB`.

It prints running, success or failed, as Snakemake's cluster-generic executor expects. A job that
has left the queue without a record counts as a success: Snakemake then looks for its outputs,
which are written atomically, and fails it if they are not there. A scheduler that does not answer
may only be busy, so its jobs count as running.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

RUNNING, SUCCESS, FAILED = "running", "success", "failed"
COMMANDS = Path(__file__).with_name("commands")


def _ask(*words: str) -> tuple[bool, str]:
    try:
        done = subprocess.run(words, capture_output=True, text=True, errors="replace", timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return False, ""
    return done.returncode == 0, done.stdout + done.stderr


def _field(text: str, name: str) -> str | None:
    found = re.findall(rf"^\s*{name}[ =]+(\S+)", text, re.MULTILINE | re.IGNORECASE)
    return found[-1] if found else None


def _number(job: str) -> str:
    """A submit command may print a sentence, such as "Submitted batch job 12"."""
    return next(iter(re.findall(r"\d+", job)), job)


def pbs(job: str) -> str:
    """PBS Professional, OpenPBS and Torque. Torque's `-x` means XML, so it is tried second."""
    answered, text = _ask("qstat", "-f", job)
    if not answered and "has finished" in text:
        answered, text = _ask("qstat", "-x", "-f", job)
    if not answered:
        return SUCCESS if "unknown job" in text.lower() else RUNNING
    if _field(text, "job_state") not in ("F", "C", "X"):
        return RUNNING
    return SUCCESS if _field(text, "exit_status") == "0" else FAILED


def sge(job: str) -> str:
    """Grid Engine and its descendants."""
    job = _number(job)
    answered, text = _ask("qstat")
    if not answered:
        return RUNNING
    for words in map(str.split, text.splitlines()):
        if words[:1] == [job] and "E" in words[4]:
            _ask("qdel", job)  # in the error state it would wait for ever
            return FAILED
        if words[:1] == [job]:
            return RUNNING
    text = _ask("qacct", "-j", job)[1]
    return (
        SUCCESS if {_field(text, "failed"), _field(text, "exit_status")} <= {"0", None} else FAILED
    )


def slurm(job: str) -> str:
    question = ["squeue", "-h", "--states=all", "--format=%T", f"--jobs={_number(job)}"]
    if cluster := re.search(r"(?:;| on cluster )(\S+)$", job):
        question.append(f"--clusters={cluster[1]}")
    answered, text = _ask(*question)
    text = re.sub(r"CLUSTER: \S+", "", text)
    if not answered:
        return SUCCESS if "Invalid job id" in text else RUNNING
    if re.search("FAIL|CANCELLED|TIMEOUT|OUT_OF_MEMORY|DEADLINE|PREEMPTED", text):
        return FAILED
    return SUCCESS if text.strip() in ("COMPLETED", "") else RUNNING


def slurm_status_command() -> str:
    """sacct remembers a job that has left the queue, but only where Slurm keeps accounts."""
    return "sacct" if _ask("sacct", "--noheader", "--jobs", "1")[0] else "squeue"


@dataclass(frozen=True)
class Scheduler:
    name: str
    status: Callable[[str], str]
    cancel: str  # a command that takes jobs as the submit command named them

    @property
    def status_command(self) -> str:
        return shlex.join([sys.executable, "-P", "-m", "odtr.runs.schedulers", self.name])


SCHEDULERS = {
    "pbs": Scheduler("pbs", pbs, "qdel"),
    "sge": Scheduler("sge", sge, str(COMMANDS / "cancel-sge")),
    "slurm": Scheduler("slurm", slurm, str(COMMANDS / "cancel-slurm")),
}


def detect() -> Scheduler | None:
    """The scheduler that answers on this machine, if it is one of these."""
    if shutil.which("sinfo") and _ask("sinfo", "--noheader")[0]:
        return SCHEDULERS["slurm"]
    if not shutil.which("qstat"):
        return None
    grid_engine = "SGE_ROOT" in os.environ or shutil.which("qconf") or shutil.which("qacct")
    return SCHEDULERS["sge" if grid_engine else "pbs"]


if __name__ == "__main__":
    print(SCHEDULERS[sys.argv[1]].status(sys.argv[2]))
