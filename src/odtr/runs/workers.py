"""Warm workers. Importing the libraries takes longer than most fits, so one process imports them
and forks a copy of itself for each job. `launch` is the other end."""

import atexit
import gc
import marshal
import os
import runpy
import select
import signal
import socket
import socketserver
import subprocess
import sys
import tempfile
import threading
import traceback
from contextlib import nullcontext, suppress
from importlib import import_module

from odtr.arrays import ONE_THREAD
from odtr.runs.imports import arrays_only
from odtr.runs.launch import ADDRESS


def start(modules: list[str]) -> None:
    """Serve this process's jobs until it ends. Where that cannot be done, they start cold."""
    if sys.platform != "linux":  # macOS's own libraries do not survive a fork
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.TemporaryDirectory(prefix="odtr-")  # which only this user can enter
        listener.bind(address := os.path.join(folder.name, "workers"))
        listener.listen(1024)
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *modules],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | ONE_THREAD,
        )
        os.environ[ADDRESS] = address
        atexit.register(folder.cleanup)
        atexit.register(server.communicate)


class _Worker(socketserver.StreamRequestHandler):
    def handle(self) -> None:
        for number, descriptor in enumerate(socket.recv_fds(self.request, 1, 3)[1]):
            os.dup2(descriptor, number)
        sys.argv, folder, environment = marshal.load(self.rfile)
        os.chdir(folder)
        os.environ.update(environment)
        threading.Thread(target=self._end_with_launcher, daemon=True).start()
        status = 0
        try:
            runpy.run_path(sys.argv[0], run_name="__main__")
        except SystemExit as stop:
            status = stop.code if isinstance(stop.code, int) else 1
        except Exception:
            traceback.print_exc()
            status = 1
        self.request.sendall(bytes([status]))

    def _end_with_launcher(self) -> None:
        with suppress(OSError):
            self.request.recv(1)
        os.kill(os.getpid(), signal.SIGKILL)


class _Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    max_children = 100_000  # Snakemake limits them


def _serve(descriptor: int, modules: list[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a worker ends with its launcher
    own = all(name.startswith("odtr.") for name in modules)
    with arrays_only() if own else nullcontext():
        for name in ["odtr.runs.job", *modules]:
            with suppress(Exception):  # the job that needs it will say what is wrong
                import_module(name)
    gc.freeze()  # or each worker's collector would copy every page
    with _Server("", _Worker, bind_and_activate=False) as server:
        server.socket, parent = socket.socket(fileno=descriptor), sys.stdin.fileno()
        while parent not in select.select([server.socket, parent], [], [])[0]:
            server.handle_request()
            server.collect_children()


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2:])
