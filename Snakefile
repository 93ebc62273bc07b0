# Runs the analysis that --configfile names, or else the BUP-NX one.

from pathlib import Path

from odtr.workflow.session import Session

HOME = Path(workflow.basedir)
session = Session(workflow, default=HOME / "config" / "bupnx.yaml")


include: "workflow/Snakefile"


rule all:
    default_target: True
    input:
        FINAL,
