"""From Snakemake's configuration to a plan, in the main process and on a cluster's nodes."""

import os
from pathlib import Path
from typing import Any

from odtr.arrays import Json
from odtr.errors import InputError
from odtr.files import HOME

ANALYSIS = "ODTR_ANALYSIS"  # how `odtr run` names the analysis file
PLANS = "ODTR_PLANS"  # a path for each time that the workflow is loaded, as a module may be twice
_loaded: list[str] = []


def find_plan(workflow: Any, config: Json) -> tuple[int, Path]:
    """How many times the workflow has been loaded, and this time's plan.

    A node takes the main process's: it may not see the data, and the analysis file may change.
    """
    if workflow.is_main_process:
        from odtr.runs.planning import make_plan

        _loaded.append(str(make_plan(*_keys(workflow, config))))
        os.environ[PLANS] = os.pathsep.join(_loaded)
    else:
        _loaded.append(os.environ[PLANS].split(os.pathsep)[len(_loaded)])
    return len(_loaded), Path(_loaded[-1])


def _keys(workflow: Any, config: Json) -> tuple[Json, Path | None]:
    """The analysis's keys, and the file that they come from, unless a module was handed them."""
    from odtr.intake import read_file

    command_line = workflow.config_settings
    if config != command_line.overwrite_config:
        return dict(config), None
    files = command_line.configfiles or [os.environ.get(ANALYSIS, HOME / "config" / "config.yaml")]
    if len(files) > 1:
        raise InputError("give one --configfile. Use --config to change single keys.")
    # Read afresh: Snakemake's YAML reader turns the labels `no` and `on` into booleans.
    return read_file(Path(files[0]), dict(command_line.config)), Path(files[0])
