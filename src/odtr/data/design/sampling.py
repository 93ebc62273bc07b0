"""Survey weights, clusters and cross-fitting folds."""

import numpy as np

from odtr.arrays import Array, derive_seed
from odtr.data.design.cohort import Variables
from odtr.data.design.folds import assign_folds, stratified_folds
from odtr.data.design.stage_table import StageTable
from odtr.data.history.column import Column
from odtr.data.history.log import Log
from odtr.data.sources.cells import Cells
from odtr.messages import sampling as say
from odtr.messages.covariates import changes_within_patient
from odtr.spec.model import Analysis

_MOST_FOLDS = 100


def sampling_columns(
    analysis: Analysis, table: StageTable, variables: Variables, log: Log
) -> tuple[dict[str, Array], list[str]]:
    """The cohort's weights, clusters, units and folds, and the folds' names."""
    fold_column = analysis.folds if isinstance(analysis.folds, str) else None
    cells = _by_patient(table, [table.weight_column, analysis.cluster, fold_column], log)
    weights, clusters = np.ones(table.n), np.arange(table.n)
    if (name := table.weight_column) and cells.has(name):
        weights = cells.numbers(name, cells.everywhere)
        cells.complain(name, np.flatnonzero(~(weights > 0)), say.weight_not_positive)
        weights = np.where(weights > 0, weights, 1.0)
    if analysis.cluster and cells.has(analysis.cluster):
        clusters = np.maximum(cells.keys(analysis.cluster, fold_case=True)[0], 0)
    columns = {"weight": weights / weights.mean(), "cluster": clusters, "unit": clusters}
    if nested := analysis.cluster and _nested(analysis, variables, clusters):
        columns["unit"] = np.arange(table.n)
        log.add(say.clusters_split_among_folds(nested))
    units = columns["unit"]
    if fold_column and cells.has(fold_column):
        columns["fold/0"], names = cells.keys(fold_column, fold_case=True)
        of_cluster = np.zeros(units.max() + 1, int)
        of_cluster[units] = columns["fold/0"]
        split = np.flatnonzero(of_cluster[units] != columns["fold/0"])
        cells.complain(fold_column, split, say.cluster_spans_folds())
        if not 2 <= len(names) <= _MOST_FOLDS:
            cells.complain(fold_column, np.arange(1), say.bad_number_of_folds(len(names)))
        return columns, list(names)
    wanted = analysis.folds if isinstance(analysis.folds, int) else 10
    count = min(wanted, int(units.max()) + 1)
    if min(count, clusters.max() + 1) < 2:
        log.add(say.too_few_to_cross_fit(table.source, bool(analysis.cluster)))
    elif count < wanted:
        log.add(say.fewer_folds(count, wanted, bool(analysis.cluster)))
    for repeat in range(analysis.repeats):
        seed = derive_seed(analysis.seed, "folds", repeat)
        columns[f"fold/{repeat}"] = (stratified_folds if nested else assign_folds)(
            clusters, count, seed
        )
    return columns, [str(k + 1) for k in range(count)]


def _by_patient(table: StageTable, names: list[str | None], log: Log) -> Cells:
    found = {}
    for name in (x for x in names if x and x in table.columns):
        column = table.columns[name]
        found[name] = Column(table.at(column.values, 0), column.levels)
        if len(column.values) > table.n:  # it is a covariate too, or derived from one
            changed = np.abs(column.values - table.by_row(found[name].values)) > 0
            cells = table.cells({name: column}, log)
            cells.complain(name, np.flatnonzero(changed), changes_within_patient())
    return table.cells(found, log)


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
