"""Plan a run in a process of its own.

Planning reads and checks the data. Snakemake's process lives as long as the run, often on a login
node, and would keep that memory.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.messages import runs
from odtr.runs.processes import start_python


@dataclass(frozen=True)
class Request:
    keys: Json  # all of them or, with a file, the changes to it
    file: Path | None


def plan_apart(request: Request) -> Path:
    """Where the plan is. The problems of the analysis are raised here."""
    arguments = ["-c", f"from {__name__} import answer; answer()"]
    with start_python(arguments, stdout=subprocess.PIPE) as planner:
        try:
            reply = planner.communicate(pickle.dumps(sys.path) + pickle.dumps(request))[0]
        finally:
            planner.kill()  # after Ctrl-C; otherwise it has ended
    if planner.returncode == -signal.SIGKILL:  # the system does that to the largest process
        raise InputError(runs.checking_ran_out_of_memory())
    if planner.returncode:
        raise subprocess.CalledProcessError(planner.returncode, "odtr's planning")
    outcome = pickle.loads(reply)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def answer() -> None:
    """The planning process: a request comes on standard input, and its outcome goes out."""
    with os.fdopen(os.dup(1), "wb") as reply:
        os.dup2(2, 1)  # whatever a library prints
        sys.path = pickle.load(sys.stdin.buffer)  # a user's learner may be found only by that
        gc.set_threshold(50_000)  # loading libraries makes many objects, and no garbage
        outcome: Path | Exception
        try:
            outcome = _plan(pickle.load(sys.stdin.buffer))
        except (InputError, OSError) as error:
            outcome = error
        except MemoryError:
            outcome = InputError(runs.checking_ran_out_of_memory())
        pickle.dump(outcome, reply)
    sys.stdout.flush()
    os._exit(0)  # the run would otherwise wait while Python takes its libraries apart


def _plan(request: Request) -> Path:
    from odtr.intake import read_file
    from odtr.runs.planning import make_plan

    keys = read_file(request.file, request.keys) if request.file else request.keys
    return make_plan(keys, request.file, has_own_process=True)
