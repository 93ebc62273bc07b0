"""Turn a task's settings and input tables into the objects that the estimators take."""

from collections.abc import Mapping

import numpy as np

from odtr.arrays import Array, Json, derive_seed
from odtr.data.cohort import Cohort
from odtr.data.table import Table
from odtr.estimation.sample import Sample
from odtr.estimation.scores import StageFit, plug_in_after
from odtr.learners.super_learner import SuperLearner


def training_rows(cohort: Cohort, split: Json) -> Array:
    if split["kind"] == "everyone":
        return np.ones(cohort.n, bool)
    folds = cohort.folds(split["repeat"])
    return folds < split["fold"] if split["kind"] == "online" else folds != split["fold"]


def sample_of(cohort: Cohort, settings: Json, imputed: Table | None) -> Sample:
    variables = cohort.variables.overlaid(imputed.columns) if imputed else cohort.variables
    return Sample(cohort, variables, training_rows(cohort, settings["split"]), settings["stage"])


def learner_of(settings: Json, library: list[Json]) -> SuperLearner:
    """The seed leaves out the regime, so that regimes which agree get the same fits."""
    seed = derive_seed(settings["seed"], *settings["split"].values(), settings["stage"])
    return SuperLearner(library, settings["inner_folds"], seed)


def by_arm(name: str, matrix: Array) -> dict[str, Array]:
    return {f"{name}/{arm}": np.ascontiguousarray(column) for arm, column in enumerate(matrix.T)}


def matrix_of(columns: Mapping[str, Array], name: str, arms: int) -> Array:
    return np.column_stack([columns[f"{name}/{arm}"] for arm in range(arms)])


def stage_fit(cohort: Cohort, t: int, link: Json, q: Array) -> StageFit:
    weight = link["g"].columns["weight"] if link["g"] else cohort.observed(t).astype(float)
    decision = link["d"].columns[f"decision/{t}"] if link["d"] else np.zeros(cohort.n, np.int8)
    return StageFit(cohort.treatment(t), weight, q, cohort.final(t), decision)


def stage_fits(
    cohort: Cohort, chain: list[Json], predictions: str = "honest", t: int | None = None
) -> list[StageFit]:
    """Read a chain that starts at stage `t`, or else ends at the last stage."""
    start = len(cohort.stages) - len(chain) if t is None else t
    return [
        stage_fit(cohort, s, link, matrix_of(link["q"].columns, predictions, cohort.stages[s].arms))
        for s, link in enumerate(chain, start)
    ]


def plug_in_target(cohort: Cohort, t: int, later: list[Json], clip: bool = True) -> Array:
    """Algorithm 2's target at stage t, from the next stage's model of all training rows."""
    following = stage_fits(cohort, later[:1], "fitted", t + 1)
    if following and clip:
        np.clip(following[0].q, *later[0]["q"].meta["bounds"], out=following[0].q)
    return plug_in_after(cohort.final(t), following)
