"""Warm workers. Importing the libraries takes longer than most fits, so one process imports them
and forks a worker for each core. `launch` hands a worker its job.

There are two such pools. That of the fits needs few libraries, and is soon ready. That of the
results loads pandas and matplotlib while the fits run.
"""

import atexit
import gc
import marshal
import multiprocessing
import os
import resource
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from contextlib import nullcontext, suppress
from importlib import import_module
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from odtr.runs.imports import arrays_only
from odtr.runs.launch import FITS, RESULTS
from odtr.runs.plan import Plan
from odtr.runs.processes import start_python

_GROWTH_KB = 300_000  # a worker that has grown by more makes way for a new one
# Keeps freed arrays of up to 32 MB for the next fit, in place of asking the system for them again.
_MALLOC = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


_RESULT_STEPS = ("estimate", "figure", "report")
_RESULT_MODULES = (
    "odtr.pipeline.steps.estimate odtr.pipeline.steps.report odtr.results.export odtr.report.page"
)
_servers: list["subprocess.Popen[bytes]"] = []


def pool_of(plan: Plan, step: str) -> str | None:
    return FITS if step in plan.warm else RESULTS if step in _RESULT_STEPS else None


def start_pool(pool: str, plan: Plan, cores: int) -> None:
    fitting = [name for modules in plan.warm.values() for name in modules]
    start(pool, fitting if pool == FITS else _RESULT_MODULES.split(), cores)


def start(pool: str, modules: list[str], cores: int) -> None:
    """Serve this process's jobs until it ends. Where that cannot be done, they start cold."""
    if pool in os.environ or not modules:  # it runs already, or has nothing to do
        return
    if sys.platform != "linux":  # macOS's own libraries do not survive a fork
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.TemporaryDirectory(prefix="odtr-")  # which only this user can enter
        listener.bind(address := os.path.join(folder.name, "workers"))
        listener.listen(1024)
        numbers = map(str, [listener.fileno(), cores])
        arguments = ["-m", __name__, *numbers, *modules]
        server = start_python(arguments, _MALLOC, pass_fds=[listener.fileno()])
        os.environ[pool] = address
        atexit.register(folder.cleanup)
        atexit.register(server.communicate)
        _servers.append(server)


def dismiss() -> None:
    """Let all the workers end side by side, while Snakemake tidies up."""
    for server in _servers:
        if server.stdin:
            server.stdin.close()
            server.stdin = None


def _serve(descriptor: int, cores: int, modules: list[str]) -> None:
    only_ours = all(name.startswith("odtr.") for name in modules)
    with arrays_only() if only_ours else nullcontext():
        for name in ["odtr.runs.job", *modules]:
            with suppress(Exception):  # the job that needs it will say what is wrong
                import_module(name)
    if "odtr.report.page" in modules:
        with suppress(Exception):
            _draw_once()
    gc.freeze()  # or each worker's collector would copy every page
    listener = socket.socket(fileno=descriptor)
    parent = sys.stdin.fileno()
    forking = multiprocessing.get_context("fork")
    workers = list[BaseProcess]()
    while True:
        workers = [worker for worker in workers if worker.is_alive()]
        while len(workers) < cores:
            workers.append(forking.Process(target=_work, args=[listener], daemon=True))
            workers[-1].start()
        if parent in wait([parent, *(worker.sentinel for worker in workers)]):
            break
    for worker in workers:
        worker.terminate()
    for worker in workers:
        worker.join()
    os._exit(0)  # the run would otherwise wait while Python takes its libraries apart


def _draw_once() -> None:
    """matplotlib loads much only when it first draws, which each worker would otherwise do."""
    style = import_module("odtr.results.style")
    with style.styled():
        figure, (axis,) = style.panels(1, height=0.5)
        axis.plot([0, 1], label="a")
        axis.legend()
    style.picture_of(figure)


def _work(listener: socket.socket) -> None:
    """Take jobs until one fails, or leaves this process holding much more memory than at first."""
    status = 0
    limit = _peak_memory_kb() + _GROWTH_KB
    while status == 0 and _peak_memory_kb() < limit:
        connection = listener.accept()[0]
        done = threading.Event()
        with connection, connection.makefile("rb") as request:
            for number, descriptor in enumerate(socket.recv_fds(connection, 1, 3)[1]):
                os.dup2(descriptor, number)
                os.close(descriptor)
            sys.argv, folder, environment = marshal.load(request)
            os.chdir(folder)
            os.environb.update(environment)
            watch = threading.Thread(target=_end_with_launcher, args=[connection, done])
            watch.start()
            status = _run(sys.argv[0])
            done.set()
            with suppress(OSError):
                connection.sendall(bytes([status]))
            watch.join()


def _peak_memory_kb() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _run(script: str) -> int:
    try:
        with open(0, closefd=False) as sys.stdin:
            runpy.run_path(script, run_name="__main__")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 1
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def _end_with_launcher(connection: socket.socket, done: threading.Event) -> None:
    with suppress(OSError):
        connection.recv(1)
    if not done.is_set():
        os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    _serve(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
