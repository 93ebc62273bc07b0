"""In place of a rule's script: sleep as long as the job took in a recorded run, and hand in the
files that it made then. benchmarks/cores.py says why."""

import os
import re
import shutil
import sys
import time
from pathlib import Path

from odtr.files import atomic

RECORDED = "ODTR_RECORDED_RUN"  # the folder in which that run was made


def measured_seconds(log: Path) -> float:
    found = re.search(r"([\d.]+) CPU seconds", log.read_text())
    return float(found[1]) if found else 0.0


if __name__ == "__main__":
    recorded = Path(os.environ[RECORDED])
    output, log, *results = map(Path, sys.argv[1:])
    sys.stdin.buffer.read()
    time.sleep(measured_seconds(recorded / log))
    with atomic(output) as scratch:
        shutil.copyfile(recorded / output, scratch)
    if results:
        folder = results[0].parent
        others = shutil.ignore_patterns("work", "logs")
        shutil.copytree(recorded / folder, folder, ignore=others, dirs_exist_ok=True)
