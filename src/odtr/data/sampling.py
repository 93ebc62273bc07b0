"""Survey weights, clusters and cross-fitting folds."""

import numpy as np

from odtr.arrays import Array, derive_seed
from odtr.data.covariates import varying_rows
from odtr.data.design.cohort import Variables
from odtr.data.design.folds import assign_folds, stratified_folds
from odtr.data.layout import Layout
from odtr.data.sources.cells import Cells
from odtr.messages.message import Message
from odtr.messages.uncoded import note, warning
from odtr.spec.model import Analysis


def sampling_columns(
    analysis: Analysis, cells: Cells, layout: Layout, variables: Variables, notes: list[Message]
) -> tuple[dict[str, Array], list[str]]:
    """The cohort's weights, clusters, units and folds, and the folds' names."""
    rows = layout.first_rows()
    fold_column = analysis.folds if isinstance(analysis.folds, str) else None
    for column in (analysis.weights, analysis.cluster, fold_column):
        if column and layout.times:
            changed = varying_rows(cells, layout, column)
            cells.complain(
                column, changed, "it changes within a patient", "Give each patient one value."
            )
    weights = np.ones(layout.n)
    clusters = np.arange(layout.n)
    if analysis.weights and cells.has(analysis.weights):
        weights = cells.numbers(analysis.weights, layout.mask(rows, rows >= 0))[rows]
        remedy = "Give a weight above 0, or remove the patient."
        cells.complain(
            analysis.weights, rows[~(weights > 0)], "{cell} is not a positive weight", remedy
        )
        weights = np.where(weights > 0, weights, 1.0)
    if analysis.cluster and cells.has(analysis.cluster):
        clusters = np.maximum(cells.keys(analysis.cluster, fold_case=True)[0][rows], 0)
    columns = {"weight": weights / weights.mean(), "cluster": clusters, "unit": clusters}
    if nested := analysis.cluster and _nested(analysis, variables, clusters):
        columns["unit"] = np.arange(layout.n)
        notes.append(
            note(
                f"'{nested}' is a covariate whose levels lie within clusters, so each cluster is "
                "split among the folds: a model cannot adjust for a level that it has not seen. "
                "The intervals still allow for the clusters."
            )
        )
    units = columns["unit"]
    if fold_column and cells.has(fold_column):
        codes, found = cells.keys(fold_column, fold_case=True)
        columns["fold/0"], names = codes[rows], list(found)
        of_cluster = np.zeros(units.max() + 1, int)
        of_cluster[units] = columns["fold/0"]
        split = rows[of_cluster[units] != columns["fold/0"]]
        cells.complain(
            fold_column, split, "a cluster spans two folds", "Keep each cluster in one fold."
        )
        if not 2 <= len(names) <= 100:
            cells.complain(fold_column, rows[:1], f"it makes {len(names)} folds", "Use 2 to 100.")
        return columns, names
    wanted = analysis.folds if isinstance(analysis.folds, int) else 10
    count = min(wanted, int(units.max()) + 1)
    unit = "clusters" if analysis.cluster else "patients"
    if min(count, clusters.max() + 1) < 2:
        cells.problems.append(f"{cells.sheet.source}: cross-fitting needs at least two {unit}.")
    elif count < wanted:
        notes.append(
            warning(f"There are only {count} {unit}, so {count} folds are used, not {wanted}.")
        )
    for repeat in range(analysis.repeats):
        seed = derive_seed(analysis.seed, "folds", repeat)
        columns[f"fold/{repeat}"] = (stratified_folds if nested else assign_folds)(
            clusters, count, seed
        )
    return columns, [str(k + 1) for k in range(count)]


def _nested(analysis: Analysis, variables: Variables, clusters: Array) -> str | None:
    """A category whose level, for most patients, is found in one cluster alone."""
    treatments = {stage.column for stage in analysis.stages}
    for name, levels in variables.levels.items():
        known = ~np.isnan(variables[name])
        treatment = {name, name.rpartition("[")[0]} & treatments
        if levels and not treatment and known.sum() >= 2 * len(levels):
            codes = variables[name][known].astype(int)
            groups = clusters[known]
            pairs = np.unique(codes * (clusters.max() + 1) + groups) // (clusters.max() + 1)
            if (np.bincount(pairs, minlength=len(levels)) == 1)[codes].mean() > 0.5:
                return name
    return None
