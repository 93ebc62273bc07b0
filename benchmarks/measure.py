"""CPU clocks for this process, its children and R."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from odtr.arrays import Array

# A process starts with its parent's peak memory as its own, so it needs a small parent.
_LAUNCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


def cpu_seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median over the repeats."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def child(command: list[str], **options: Any) -> tuple[float, float, float]:
    """CPU seconds of a command and all its children, wall seconds, and the largest one's MB."""
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", _LAUNCH, *command], **options)
    seconds, mb = map(float, printed.split())
    return seconds, time.perf_counter() - start, mb


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float  # with every process that it waited for
    own_cpu: float
    threads: int  # the most at one time
    mb: float  # the most that its own process held


def watched(command: list[str], **options: Any) -> Usage:
    """Its threads and memory are looked at ten times a second."""
    start, threads, memory = time.perf_counter(), 0, 0
    with (
        tempfile.TemporaryFile("w+") as said,
        subprocess.Popen(command, stdout=said, stderr=said, **options) as started,
    ):
        process = psutil.Process(started.pid)
        while not os.waitid(os.P_PID, started.pid, os.WEXITED | os.WNOWAIT | os.WNOHANG):
            threads = max(threads, process.num_threads())
            memory = max(memory, process.memory_info().rss)
            time.sleep(0.1)
        wall, times = time.perf_counter() - start, process.cpu_times()
        if started.wait():
            said.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{said.read()}")
    return Usage(wall, sum(times[:4]), times.user + times.system, threads, memory / 1e6)


def in_r(fit: str, answer: str, repeats: int, **arrays: Array) -> tuple[float, Array]:
    """Time the R expression `fit`, then compute `answer` from its result `m`."""
    with tempfile.TemporaryDirectory() as folder:
        lines = ["suppressMessages({library(glmnet); library(earth)})"]
        for name, array in arrays.items():
            array.astype(float).T.tofile(Path(folder, name))
            read = f'readBin("{name}", "double", {array.size})'
            lines.append(
                f"{name} <- " + (f"matrix({read}, {len(array)})" if array.ndim > 1 else read)
            )
        lines += [
            f"work <- function() {fit}",
            "m <- work()",
            f"seconds <- replicate({repeats}, sum(system.time(work())[1:2]))",
            f'writeBin(as.double(c(median(seconds), {answer})), "out")',
        ]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        subprocess.run(["Rscript", "-e", "; ".join(lines)], cwd=folder, check=True, env=one_thread)
        out = np.fromfile(Path(folder, "out"))
    return float(out[0]), out[1:]
