"""Roughly how long an analysis takes, from the sizes of its fits."""

from typing import Any

import numpy as np

from odtr.arrays import Array
from odtr.data.design.cohort import Cohort
from odtr.learners.base import LearnerSpec
from odtr.messages.phrases import counted
from odtr.nuisance.outcome_regression import repeats_next
from odtr.nuisance.pooled.pool import rows_seen
from odtr.pipeline.steps import pool
from odtr.pipeline.steps.base import Size
from odtr.pipeline.steps.outcome import Regression
from odtr.pipeline.task import Task

# Seconds on a recent core: for any fit, for each million rows, and for each million cells.
_LEARNERS = {
    "mean": (0.001, 0, 0.02),
    "glm": (0.003, 0, 0.15),
    "lasso": (0.01, 1.5, 0.25),
    "splines": (0.035, 25, 0.5),
    "mars": (0.02, 0, 1.2),
    "lightgbm": (0.02, 5, 0.6),
    "stack": (0.005, 0, 0.05),
}
_OTHER, _NONE = (0.2, 0, 5.0), (0.04, 0, 1.0)  # scikit-learn's, and a step without learners
_MATRIX = (0.004, 0, 0.2)  # building it, and predicting from it
# Likewise for each stage, besides the learners; and what a pooled fit costs over a plain one.
_POOLED = {"pool": (0.005, 4, 0.4), "pooled_rule": (0.02, 8, 0.8), "pooled_value": (0.003, 1, 0.2)}
_SAMPLED = 1.5
_JOB, _START = 0.03, 12.0  # the workflow's own


def cpu_seconds(tasks: list[Task[Any]], main: Cohort, size: Size) -> float:
    """Of a run of the workflow. A child analysis may have other patients and stages than `main`."""
    total, typical = _START, dict[int, tuple[Array, float]]()
    for task in tasks:
        held = getattr(getattr(task.inputs, "cohort", None), "result", None)
        cohort = held if isinstance(held, Cohort) else main
        if id(cohort) not in typical:
            repeats = [repeats_next(cohort.outline, t) for t in range(len(cohort.stages))]
            typical[id(cohort)] = _typical_fit(cohort, size), 1 - float(np.mean(repeats))
        amounts, fitted = typical[id(cohort)]
        if task.step.name in _POOLED:
            total += _JOB + _pooled_seconds(task, cohort, amounts)
            continue
        library = getattr(task.settings, "library", [])
        rates = _rates(library) if library else np.array(_NONE)
        if censoring := getattr(task.settings, "censoring", []):  # half of the step's fits
            rates = (_rates(library) + _rates(censoring)) / 2
        fits = task.step.resources(task.settings, size).fits
        share = fitted if isinstance(task.settings, Regression) else 1
        total += _JOB + float(fits * share * (rates @ amounts))
    return total


def _pooled_seconds(task: Task[Any], cohort: Cohort, amounts: Array) -> float:
    """`amounts` are one stage's. The learners see only a sample of all the stages' rows."""
    stages = cohort.stages[-1].number + 1
    seconds = float(stages * (np.array(_POOLED[task.step.name]) @ amounts))
    if isinstance(settings := task.settings, pool.Settings):
        sampled = min(stages, rows_seen(cohort.n) / 1e6 / amounts[1])
        censoring = settings.censoring if any(x.leaving.censoring for x in cohort.stages) else []
        for library in (settings.library, settings.propensity, censoring):
            seconds += _SAMPLED * float(_rates(library) @ (amounts * [1, sampled, sampled]))
    return seconds


def _typical_fit(cohort: Cohort, size: Size) -> Array:
    """1, and the millions of rows and of cells in a training set's mean stage."""
    at_risk = np.array([cohort.at_risk(t).sum() for t in range(len(cohort.stages))])
    rows = at_risk * (1 - 1 / (size.folds + 1)) / 1e6
    variables = np.array([len(stage.history) + 1 for stage in cohort.stages])
    return np.array([1, rows.mean(), (rows * size.width * variables / variables.max()).mean()])


def _rates(library: list[LearnerSpec]) -> Array:
    costs = [_LEARNERS.get(learner["name"], _OTHER) for learner in library]
    return np.sum([_MATRIX, *costs], axis=0)


def in_words(seconds: float) -> str:
    """To one figure."""
    unit, length = ("hour", 3_600) if seconds > 5_400 else ("minute", 60)
    count = max(round(float(f"{seconds / length:.1g}")), 1)
    return counted(count, unit)
