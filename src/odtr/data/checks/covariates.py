"""Whether the covariates, as the stages hold them, tell the models what the records know."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr.arrays import Array, thinned
from odtr.data.design.cohort import Exit
from odtr.data.design.finishing import Finished
from odtr.data.design.staging import Staging
from odtr.data.history.column import looked_up
from odtr.messages import covariates as say
from odtr.messages.message import Message
from odtr.spec.expressions import as_written

_MOST_ROWS, _FEWEST = 100_000, 50
_CLEAR = 3.5  # standard errors, which two associations must both exceed


def constant_covariates(staging: Staging, finished: Finished) -> Iterator[Message]:
    """A column that is only ever one value or empty, as a ticked box is, still tells something."""
    analysis, table = staging.values.analysis, finished.table
    explained = {x.fields.get("column") for x in staging.values.log.notes if x.level == "warning"}
    places = {name: [0] for name in analysis.baseline}
    for stage in table.stages:
        for name in stage.measured:
            places.setdefault(name, []).append(stage.number)
    for name in (x for x in places if x in table.columns and x not in explained):
        column, found = table.columns[name], set[float]()
        for number in places[name]:
            values = table.at(column.values, number)[finished.exits.last >= number]
            found.update(np.nan_to_num(values[[0, -1]] if len(values) else [], nan=np.inf))
            if len(found) > 1 or not np.isin(np.nan_to_num(values, nan=np.inf), [*found]).all():
                break
        else:
            if (value := found.pop() if found else np.inf) < np.inf:
                label = column.levels[int(value)] if column.levels else f"{value:g}"
                yield say.covariate_is_constant(name, label)
            elif name not in analysis.baseline:  # which has a warning of its own
                yield say.covariate_is_constant(name, None)


def confounders_left_out(staging: Staging, finished: Finished) -> Iterator[Message]:
    """A stage holds a measurement's last value. It leaves out how old that is, and any value that
    came between it and the stage before. Either matters if it predicts the treatment or a loss,
    and also the outcome."""
    values, grid = staging.values, staging.grid
    sparse = {
        name: series
        for name, series in values.measurements.items()
        if not (series.is_own or series.is_date or np.array_equal(series.time, grid.starts.time))
    }
    if not sparse:
        return
    rows = _Rows(staging, finished)
    for name, series in sparse.items():
        index = values.reading_times(name).taken(rows.of_grid).latest(series)
        if f"since({name})" not in values.analysis.columns():
            age = series.age(index, grid.starts.time[rows.of_grid])
            length = float(grid.edges[1] - grid.edges[0])
            # A diagnosis that recurs, or an episode that is over, leaves the value as it was.
            if series.lasting and rows.is_confounder(1.0 * (age < length)):
                yield say.recent_records_confound(name, as_written(name), length)
            elif rows.is_confounder(age):
                yield say.age_of_value_confounds(name)
        before = np.maximum(index - 1, 0)
        is_between = (index > 0) & (series.patient[before] == series.patient[index])
        is_between &= series.time[before] > grid.earlier[rows.of_grid]
        if rows.is_confounder(looked_up(series.value, np.where(is_between, before, -1))):
            yield say.replaced_values_confound(name)


class _Rows:
    """Some of the included patients' stages, and what the models see in them."""

    def __init__(self, staging: Staging, finished: Finished) -> None:
        table, exits, grid = finished.table, finished.exits, staging.grid
        patient, stage = (
            table.by_row(np.arange(table.n)),
            grid.stage[staging.included[grid.patient]],
        )
        sampled = thinned(np.ones(table.n, bool), _MOST_ROWS // len(table.stages))
        rows = np.flatnonzero(sampled[patient] & (stage <= exits.last[patient]))
        self.of_grid = np.flatnonzero(staging.included[grid.patient])[rows]
        self._patient, stage = patient[rows], stage[rows]

        def by_row(names: list[str], earlier: bool = False) -> Array:
            found = [table.by_row(table.columns[x].values) for x in names if x in table.columns]
            own = rows - (stage > 0) * earlier
            return np.column_stack([np.empty((len(rows), 0)), *(x[own] for x in found)])

        keys = staging.values.stage
        seen = np.column_stack(
            [by_row([*staging.values.analysis.baseline, *keys.covariates])]
            + [by_row(keys.covariates, earlier=True)]
        )
        self._seen = np.column_stack([np.nan_to_num(seen), np.isnan(seen)])
        kinds = finished.comparable.kinds
        self._kind, earlier_kind = kinds[rows], np.where(stage > 0, kinds[rows - 1], 0)
        self._group = stage.astype(np.int64) << 16 | earlier_kind
        self._treatments = np.where(staging.values.decides[self.of_grid], by_row(keys.parts).T, 0)
        self._outcome = exits.outcome[self._patient]
        is_censored = np.isin(
            exits.exit, (Exit.LOST, Exit.NO_REWARD, Exit.DROPOUT, Exit.NO_OUTCOME)
        )
        self._lost = 1.0 * (is_censored[self._patient] & (stage == exits.last[self._patient]))

    def is_confounder(self, fact: Array) -> bool:
        treated = self._group << 16 | self._kind
        causes = [*((x, self._group) for x in self._treatments), (self._lost, treated)]
        return self._predicts(fact, self._outcome, treated) and any(
            self._predicts(fact, *cause) for cause in causes
        )

    def _predicts(self, fact: Array, target: Array, groups: Array) -> bool:
        """Whether they are clearly associated within the groups, given the covariates."""
        known = ~np.isnan(fact) & ~np.isnan(target)
        if known.sum() < _FEWEST or np.ptp(fact[known]) == 0:
            return False
        columns = np.column_stack([fact, target, self._seen])[known]
        return abs(association(columns, groups[known], self._patient[known])) > _CLEAR


def association(columns: Array, groups: Array, patient: Array) -> float:
    """Between the first two columns, in standard errors, within the groups and given the other
    columns. A patient's rows may be alike."""
    frame = pd.DataFrame(columns)
    centred = (frame - frame.groupby(groups).transform("mean")).to_numpy()
    pair, given = centred[:, :2], centred[:, 2:]
    residuals = pair - given @ np.linalg.lstsq(given, pair, rcond=None)[0]
    products = np.bincount(patient, residuals.prod(axis=1))
    least = max(1e-6 * np.abs(pair).max(axis=0).prod(), 1e-9)  # or rounding would seem a sign
    return float(products.sum() / max(np.sqrt(products @ products), least))
