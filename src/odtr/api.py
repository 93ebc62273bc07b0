"""The Python interface: `odtr.fit`, `odtr.check` and `odtr.load_rule`."""

import warnings
from functools import partial
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from odtr.arrays import Json
from odtr.errors import InputError, OdtrWarning
from odtr.intake import Intake, locate, read_file
from odtr.pipeline.graph import Graph
from odtr.pipeline.learned_rule import LearnedRule
from odtr.pipeline.runner import compute
from odtr.report.provenance import provenance
from odtr.report.result import Result
from odtr.report.text import cohort_summary

__all__ = ["InputError", "OdtrWarning", "Result", "check", "fit", "load_rule"]


def fit(analysis: str | Path | Json, data: pd.DataFrame | None = None) -> Result:
    """Learn the regime and estimate every regime's value, in this process.

    `analysis` is the path of an analysis file, or its content as a dict. `data` takes the place
    of the file that it names. The numbers equal the workflow's. Bad input raises `InputError`,
    and each reason to doubt a result is also raised as an `OdtrWarning`.
    """
    intake = _open(analysis, data)
    checked = intake.check()
    progress = partial(tqdm, desc="odtr", unit="job", disable=None, leave=False, smoothing=0)
    with threadpool_limits(1):  # as in the workflow: more threads would change the last digits
        table = compute(Graph(checked, {}).estimate(), checked.table, progress)
    result = Result(table, provenance(intake.analysis, intake.fingerprint), intake.study[1])
    for text in result.warnings:
        warnings.warn(text, OdtrWarning, stacklevel=2)
    return result


def check(analysis: str | Path | Json, data: pd.DataFrame | None = None) -> str:
    """Describe the cohort, or raise `InputError` with every problem. Nothing is fitted."""
    checked = _open(analysis, data).check()
    return cohort_summary(checked.analysis, checked.table)


def load_rule(path: str | Path) -> LearnedRule:
    """Read a rule.json."""
    return LearnedRule.load(path)


def _open(analysis: str | Path | Json, data: pd.DataFrame | None) -> Intake:
    if data is not None and not isinstance(data, pd.DataFrame):
        raise InputError(
            "`data` must be a pandas DataFrame. Name a file under the analysis's `data` key."
        )
    if isinstance(analysis, dict):
        return Intake.open(analysis, frame=data)
    path = locate(analysis)
    return Intake.open(read_file(path), path, data)
