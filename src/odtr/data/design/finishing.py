"""From every patient's stages to those of a study: its weights and its exits."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.design.at_origin import strata
from odtr.data.design.cohort import Exit
from odtr.data.design.declared import refuse_idle_decisions
from odtr.data.design.exits import exits_of
from odtr.data.design.losses import Comparable
from odtr.data.design.stage_table import Exits, StageTable
from odtr.data.design.staging import Staging, free_name
from odtr.data.design.time_at_risk import truncation_weights
from odtr.data.history.column import Column, bands
from odtr.data.history.log import Log
from odtr.spec.model import Analysis, StageSpec


@dataclass(frozen=True)
class Finished:
    """Of the included patients."""

    table: StageTable
    exits: Exits
    comparable: Comparable


def finish(analysis: Analysis, staging: Staging, log: Log) -> Finished:
    grid, table, included = staging.grid, staging.table, staging.included
    values, keys = staging.values, analysis.stages[0]
    kinds = _arms(keys, table)

    weights = included.astype(float)
    given = table.columns.get(analysis.weights or "")
    if given and not given.levels:  # a weight that is not positive is refused later
        weights *= np.where((own := table.at(given.values, 0)) > 0, own, 1)
    if values.at_risk.is_weighted:
        weights = truncation_weights(values.follow_up, grid, kinds[grid.first], weights)
        name = free_name("weight", set(analysis.columns()))
        table = replace(table, weight_column=name, columns={**table.columns, name: Column(weights)})
    if analysis.subgroups:
        kinds = pd.factorize(strata(analysis, values.histories)[grid.patient] * 2**16 + kinds)[0]
    covariates = [*analysis.baseline, *keys.covariates, *(keys.parts if keys.continuous else [])]
    comparable = Comparable(kinds[included[grid.patient]], covariates, weights[included])

    table = table.selected(included)
    if values.histories.edges is None:  # no stage is made that nobody reaches
        table = replace(table, stages=table.stages[: table.counts.max(initial=1)])
    refuse_idle_decisions(analysis, table.stages)
    ending, share = grid.ending(values.follow_up), grid.share_followed(values.follow_up)
    is_dated = any(not (x.is_fixed or x.is_own) for x in values.histories.outcomes.values())
    exits, table = exits_of(
        analysis,
        table,
        ending[included],
        share[included],
        comparable,
        log,
        is_outcome_dated=is_dated,
    )
    return Finished(_with_losses_shown(table, exits), exits, comparable)


def _with_losses_shown(table: StageTable, exits: Exits) -> StageTable:
    """The column of losses, where stages.csv has one, is known only from the exits."""
    results = table.stages[0].results
    if (marker := results.observed or results.censored) not in table.columns:
        return table
    is_lost = np.zeros(table.counts.sum(), bool)
    is_lost[table.first + exits.last] = exits.exit == Exit.LOST
    flags = Column((is_lost != bool(results.observed)).astype(float))
    return replace(table, columns={**table.columns, str(marker): flags})


def _arms(keys: StageSpec, table: StageTable) -> Array:
    """A number for each row's treatment. Doses that are not in bands all have the same."""
    codes = np.zeros(table.counts.sum(), np.int16)
    for name in (x for x in keys.parts if x in table.columns and not keys.is_dose):
        values = table.columns[name].values
        own, found = pd.factorize(
            bands(values, keys.bins) if keys.bins else values, use_na_sentinel=False
        )
        codes = codes * np.int16(len(found)) + table.by_row(own.astype(np.int16))
    return codes
