"""Warm workers. Importing the libraries takes longer than most fits, so one process imports them
and forks a worker for each core. `launch` hands a worker its job."""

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

from odtr.arrays import ONE_THREAD
from odtr.machine import usable_cores
from odtr.runs.imports import arrays_only
from odtr.runs.launch import ADDRESS

_GROWTH_KB = 300_000  # a worker that has grown by more makes way for a new one
# Keeps freed arrays of up to 32 MB for the next fit, in place of asking the system for them again.
_MALLOC = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


def start(modules: list[str]) -> None:
    """Serve this process's jobs until it ends. Where that cannot be done, they start cold."""
    if not modules or sys.platform != "linux":  # macOS's own libraries do not survive a fork
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.TemporaryDirectory(prefix="odtr-")  # which only this user can enter
        listener.bind(address := os.path.join(folder.name, "workers"))
        listener.listen(1024)
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *modules],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | ONE_THREAD | _MALLOC,
        )
        os.environ[ADDRESS] = address
        atexit.register(folder.cleanup)
        atexit.register(server.communicate)


def _serve(descriptor: int, modules: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a job ends with its launcher
    only_ours = all(name.startswith("odtr.") for name in modules)
    with arrays_only() if only_ours else nullcontext():
        for name in ["odtr.runs.job", *modules]:
            with suppress(Exception):  # the job that needs it will say what is wrong
                import_module(name)
    gc.freeze()  # or each worker's collector would copy every page
    listener = socket.socket(fileno=descriptor)
    parent = sys.stdin.fileno()
    cores = usable_cores()
    forking = multiprocessing.get_context("fork")
    workers = list[BaseProcess]()
    while True:
        workers = [worker for worker in workers if worker.is_alive()]
        while len(workers) < cores:
            workers.append(forking.Process(target=_work, args=[listener], daemon=True))
            workers[-1].start()
        if parent in wait([parent, *(worker.sentinel for worker in workers)]):
            return  # which ends the workers too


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
            os.environ.update(environment)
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
    _serve(int(sys.argv[1]), sys.argv[2:])
