"""Start a Python that helps a run."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

from odtr.arrays import ONE_THREAD


def start_python(
    arguments: list[str], environment: Mapping[str, str] | None = None, **options: Any
) -> "subprocess.Popen[bytes]":
    """Ctrl-C never reaches it, as that would crash a Python that is still starting. Whoever
    started it must end it."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return subprocess.Popen(
            [sys.executable, "-P", *arguments],
            stdin=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, **(environment or {})},
            **options,
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
