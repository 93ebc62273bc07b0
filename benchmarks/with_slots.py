"""Snakemake, as on a machine with so many cores: `python with_slots.py SLOTS OPTIONS...`.

If a recorded run is named in the environment, the jobs sleep in place of working.
"""

import os
import sys
from pathlib import Path

import sleeping_job

from odtr import machine

slots = int(sys.argv.pop(1))
machine.usable_cores = lambda root=Path(): slots
if sleeping_job.RECORDED in os.environ:
    from odtr.runs import directives

    directives.script = lambda rule: Path(sleeping_job.__file__)

if __name__ == "__main__":
    from snakemake.cli import main

    sys.argv += ["--cores", str(slots)]
    main()
