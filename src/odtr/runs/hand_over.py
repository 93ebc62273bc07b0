"""Give a job the output that checking the data has made already, so that they are read once.

    python -m odtr.runs.hand_over FOLDER OUTPUT LOG

It fails without a word if the folder has no such file, and the job then makes its own.
"""

import shutil
import signal
import sys
from pathlib import Path

from odtr.access import readers_of
from odtr.files import atomic, write_text
from odtr.runs.job_log import DONE, STARTED
from odtr.storage.wholeness import is_whole


def hand_over(folder: Path, output: Path, log: Path) -> bool:
    made = folder / output.name
    if not is_whole(made):
        return False
    with atomic(output, readers_of([made], output.parent)) as scratch:
        shutil.copyfile(made, scratch)
    lines = f"{STARTED} {output}\n{DONE} no time, as checking the data had made it.\n"
    write_text(log, lines, readers_of([made], log.parent))
    return True


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        sys.exit(0 if hand_over(*map(Path, sys.argv[1:])) else 1)
    except OSError:  # the job will meet the same fault, and explain it
        sys.exit(1)
