"""From every patient's stages to those of a study: its weights, its losses and its exits."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.design.at_origin import strata
from odtr.data.design.declared import refuse_idle_decisions
from odtr.data.design.exits import exits_of, last_stages
from odtr.data.design.losses import Losses, cut_losses
from odtr.data.design.stage_table import Exits, StageTable
from odtr.data.design.staging import Staging, free_name
from odtr.data.design.time_at_risk import truncation_weights
from odtr.data.history.column import Column, bands
from odtr.data.history.log import Log
from odtr.spec.model import Analysis, StageSpec


@dataclass(frozen=True)
class Finished:
    table: StageTable  # of the included patients, as `exits` is
    exits: Exits
    losses: Losses  # by row of the grid, as `arms` is
    arms: Array


def finish(analysis: Analysis, staging: Staging, log: Log) -> Finished:
    grid, table, included = staging.grid, staging.table, staging.included
    histories, at_risk = staging.values.histories, staging.values.at_risk
    columns, keys = dict(table.columns), analysis.stages[0]
    arms = _arms(keys, table)

    weights = included.astype(float)
    if (given := columns.get(analysis.weights or "")) and not given.levels:  # bad ones are refused
        weights *= np.fmax(table.at(given.values, 0), 0)
    if at_risk.is_weighted:
        weights = truncation_weights(at_risk.follow_up, grid, arms[grid.first], weights)
        table = replace(table, weight_column=free_name("weight", set(analysis.columns())))
        columns[str(table.weight_column)] = Column(weights)

    kinds = arms
    if analysis.subgroups:  # each one's risks must come out right too
        kinds = pd.factorize(strata(analysis, histories)[grid.patient] * 2**16 + arms)[0]
    stage = table.stages[0]
    of_event = bool(stage.results.event)
    losses = cut_losses(at_risk.follow_up, grid, weights, kinds, of_event=of_event)
    marker = stage.results.observed or stage.results.censored
    if marker in columns and not analysis.outcome:  # so that stages.csv shows them
        flags = table.by_row(columns[marker].values).copy()
        lost = losses.is_lost & (losses.has_begun | at_risk.follow_up.names_end)
        flags[lost] = losses.comes_through[lost] == bool(stage.results.observed)
        columns[marker] = Column(flags)

    stages = table.stages
    if histories.edges is None:  # there is no stage that nobody reaches
        stages = stages[: grid.counts[included].max(initial=1)]
    refuse_idle_decisions(analysis, stages)
    table = replace(table, stages=stages, columns=columns).selected(included)
    last = last_stages(at_risk.follow_up, grid, losses.comes_through, of_event=of_event)
    exits, table = exits_of(analysis, table, last.selected(included), log)
    return Finished(table, exits, losses, arms)


def _arms(keys: StageSpec, table: StageTable) -> Array:
    """A number for each row's treatment. Doses that are not in bands all have the same."""
    codes = np.zeros(table.counts.sum(), np.int16)
    for name in (x for x in keys.parts if x in table.columns and not keys.is_dose):
        values = table.columns[name].values
        own, found = pd.factorize(
            bands(values, keys.bins) if keys.bins else values, use_na_sentinel=False
        )
        codes = (codes * len(found) + table.by_row(own)).astype(np.int16)
    return codes
