"""From Snakemake's configuration to a plan, in the main process and on a cluster's nodes."""

import os
from pathlib import Path
from typing import Any

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.files import HOME
from odtr.messages import runs
from odtr.runs.planner import Request, plan_apart

ANALYSIS = "ODTR_ANALYSIS"  # how `odtr run` names the analysis file
PLANS = "ODTR_PLANS"  # a path for each time that the workflow is loaded, as a module may be twice
_loaded: list[str] = []


def find_plan(workflow: Any, config: Json) -> tuple[int, Path]:
    """How many times the workflow has been loaded, and this time's plan.

    A node takes the main process's: it may not see the data, and the analysis file may change.
    """
    if workflow.is_main_process:
        _loaded.append(str(plan_apart(_request(workflow, config))))
        os.environ[PLANS] = os.pathsep.join(_loaded)
    else:
        _loaded.append(os.environ[PLANS].split(os.pathsep)[len(_loaded)])
    return len(_loaded), Path(_loaded[-1])


def _request(workflow: Any, config: Json) -> Request:
    """The analysis's file, unless a module was handed its keys."""
    command_line = workflow.config_settings
    if config != command_line.overwrite_config:
        return Request(dict(config), None)
    files = command_line.configfiles or [os.environ.get(ANALYSIS, HOME / "config" / "config.yaml")]
    if len(files) > 1:
        raise InputError(runs.several_config_files())
    # It is read afresh: Snakemake's YAML reader turns the labels `no` and `on` into booleans.
    return Request(dict(command_line.config), Path(files[0]))
