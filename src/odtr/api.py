"""The Python interface: `odtr.fit`, `odtr.check` and `odtr.load_rule`."""

import warnings
from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from odtr.analysis import Analysis, with_learners
from odtr.checkup import Checkup, checkup
from odtr.children import study_in_memory
from odtr.data.design.study_table import StudyTable
from odtr.data.sources.source import open_frame
from odtr.errors import InputError, OdtrWarning
from odtr.example_study import example
from odtr.files import locate
from odtr.intake import Intake, read_file
from odtr.machine import usable_cores
from odtr.messages import python as say
from odtr.pipeline.runner import computing, pending
from odtr.report.result import Result
from odtr.results.provenance import provenance
from odtr.rules.learned_rule import LearnedRule

__all__ = [
    "Analysis",
    "Checkup",
    "InputError",
    "LearnedRule",
    "OdtrWarning",
    "Result",
    "check",
    "example",
    "fit",
    "load_rule",
]


def fit(
    analysis: Analysis | Mapping[str, Any] | str | Path,
    data: pd.DataFrame | None = None,
    jobs: int = 1,
) -> Result:
    """Learn the rule and estimate every regime's value. The numbers equal the workflow's.

    Parameters
    ----------
    analysis : Analysis, dict or path
        The analysis, or its file.
    data : DataFrame, optional
        The patients, in place of those that the analysis names.
    jobs : int
        The number of cores to use, or -1 for all. It changes no number.

    Returns
    -------
    Result
        The tables, the plots and the learned rule.

    Raises
    ------
    InputError
        With every problem of the analysis and the data, before anything is fitted.

    Warns
    -----
    OdtrWarning
        For each reason to doubt the result. It ends with its code.

    Examples
    --------
    >>> import odtr
    >>> result = odtr.fit(odtr.example())
    >>> sorted(result.estimates["regime"])
    ['learned', 'never', 'usual']
    """
    if not isinstance(jobs, Integral) or not (jobs >= 1 or jobs == -1):
        raise InputError(say.bad_jobs(repr(jobs)))
    intake = _open(analysis, data)
    checked = intake.check()
    target = study_in_memory(intake, checked)[1]
    tasks = pending([target])
    cores = usable_cores() if jobs == -1 else min(jobs, usable_cores())
    progress = tqdm(
        computing(tasks, cores),
        "odtr",
        len(tasks),
        leave=False,
        unit="job",
        disable=None,
        smoothing=0,
    )
    for _ in progress:
        pass
    built = StudyTable.of(*intake.study) if intake.recipe else checked.built
    results = target.get()
    about = provenance(intake.analysis, intake.fingerprint)
    result = Result(results, about, built, intake.data_files)
    for message in results.summary.notes:
        if message.level == "warning":
            warnings.warn(message.printed, OdtrWarning, stacklevel=2)
    return result


def check(
    analysis: Analysis | Mapping[str, Any] | str | Path,
    data: pd.DataFrame | None = None,
    patient: object = None,
) -> Checkup:
    """Show how the data are read, as `odtr check` does. Nothing is fitted.

    Parameters
    ----------
    analysis : Analysis, dict or path
        The analysis, or its file.
    data : DataFrame, optional
        The patients, in place of those that the analysis names.
    patient : optional
        An id. The text then sets that patient's records beside their stages.

    Returns
    -------
    Checkup
        The text, with its tables as attributes.

    Raises
    ------
    InputError
        With every problem of the analysis and the data.

    Examples
    --------
    >>> import odtr
    >>> odtr.check(odtr.example()).follow_up[["stage", "at_risk", "censored"]]
         stage  at_risk  censored
    0  visit 1      500         0
    1  visit 2      500         0
    """
    return checkup(_open(analysis, data), patient)


def load_rule(path: str | Path) -> LearnedRule:
    """Read a saved rule. The file is plain data, and nothing in it is run.

    Parameters
    ----------
    path : path
        A rule.json, from a run or from `LearnedRule.save`.

    Returns
    -------
    LearnedRule

    Examples
    --------
    >>> import odtr
    >>> odtr.fit(odtr.example()).rule.save("rule.json")
    >>> list(odtr.load_rule("rule.json").describe())
    ['visit 1', 'visit 2']
    """
    return LearnedRule.load(path)


def _open(analysis: Mapping[str, Any] | str | Path, data: pd.DataFrame | None) -> Intake:
    if not isinstance(analysis, Mapping | str | PathLike):
        raise InputError(say.not_an_analysis(type(analysis).__name__))
    if data is not None:
        open_frame(data, "the data", [])  # refuses anything else
    if isinstance(analysis, Mapping):
        return Intake.open(with_learners(analysis), frame=data)
    path = locate(analysis)
    return Intake.open(read_file(path), path, data)
