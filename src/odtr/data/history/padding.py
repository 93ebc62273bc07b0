"""Which rows only pad a patient's out to the full length. This is the one place that decides it.

Such rows are no follow-up: the patient dropped out after the row before. They are the empty rows
after a patient's last filled one. A column that a merge has put on every row, such as the
randomised arm, fills none of them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.log import Log
from odtr.data.history.statuses import plain_flags
from odtr.data.sources.cells import Cells
from odtr.messages import follow_up as say
from odtr.spec.derived import raw
from odtr.spec.model import Analysis, StageSpec


def is_empty_stage(keys: StageSpec, cells: Cells) -> Array:
    """For each row of a wide table, whether it has nothing of this stage."""
    columns = [*keys.parts, *keys.covariates, *_result_columns(keys)]
    has_all = all(map(cells.has, columns))
    return ~(_any_recorded(cells, columns) | _says_observed(keys, cells)) & has_all


def padded_rows(
    analysis: Analysis,
    cells: Cells,
    patient: Array,
    time: Array,
    log: Log,
    events: Sequence[str] = (),
) -> Array:
    """A mask of a long table's rows. Those that do not count have a `time` of NaN. `events` are
    any columns behind the events of a `timeline`."""
    keys, derive = analysis.stages[0], analysis.derive
    rows = _Rows(cells, np.where(np.isnan(time), -1, patient), time)

    def behind(names: Iterable[str], but: list[str]) -> list[str]:
        return [x for x in raw(names, derive) if cells.has(x) and x not in (analysis.time, *but)]

    own = [x for x in analysis.columns() if analysis.recorded_as(x) == "per_patient"]
    values, baseline = behind([*keys.parts, *keys.covariates], own), raw(analysis.baseline, derive)
    results = [*behind(_result_columns(keys), [*values, *baseline, *own]), *events]
    outcomes = behind(filter(None, [analysis.outcome]), [*values, *baseline])
    has_result = _any_recorded(cells, results) | _says_observed(keys, cells)
    says_something = has_result | _any_recorded(cells, outcomes)
    nothing = ~cells.everywhere
    if says_something.all():
        return nothing

    is_filled = _any_recorded(cells, [x for x in values if not rows.repeats_to_the_end(x)])
    last = rows.latest(is_filled | says_something)
    empty = time > np.fmax(last, rows.earliest())
    if not (empty.any() and (is_filled.any() or events or any(map(rows.varies, outcomes)))):
        return nothing

    # A table may leave rows empty for patients who are still followed, as one of changes does.
    has_event = nothing.copy()
    for column in filter(cells.has, [keys.event, keys.competing, *events]):
        has_event |= plain_flags(cells, str(column)) == 1
    is_followed = ((time < last) | (time == last) & has_result) & ~has_event
    if is_filled[is_followed].all():
        return empty
    if not (keys.results or events):  # an outcome of the patient's own shows that they stayed
        has_own = _any_recorded(cells, [x for x in outcomes if not rows.varies(x)])
        return empty & np.isnan(rows.latest(has_own))
    is_zero = bool(keys.reward) and analysis.no_reward == "zero"
    if not (is_zero or ((time == last) & is_filled & ~has_result).any()):
        return empty  # every loss is on an empty row

    # The first empty row may then be an ordinary one, in which the patient was lost.
    is_marked = cells.recorded(keys.observed or keys.censored)
    unsure = empty & ~is_marked & np.isnan(rows.latest(has_event))
    counts = np.bincount(rows.patient[unsure])
    if count := (counts > (0 if is_zero else 1)).sum():
        log.add(say.empty_rows_unclear(count, cells.sheet.source, keys.reward if is_zero else None))
    return nothing


def _result_columns(keys: StageSpec) -> list[str]:
    return [x for x in (keys.competing, keys.event, keys.reward) if x]


def _any_recorded(cells: Cells, columns: Iterable[str]) -> Array:
    found = ~cells.everywhere
    for column in columns:
        found = found | cells.recorded(column)
    return found


def _says_observed(keys: StageSpec, cells: Cells) -> Array:
    marker = keys.observed or keys.censored
    if not (marker and cells.has(marker)):
        return ~cells.everywhere
    return plain_flags(cells, marker) == bool(keys.observed)


@dataclass(frozen=True)
class _Rows:
    """Its methods of time give, for each row, a time of that row's patient."""

    cells: Cells
    patient: Array  # -1 for a row that does not count
    time: Array

    def latest(self, among: Array) -> Array:
        return self._extreme(np.fmax, np.where(among, self.time, np.nan))

    def earliest(self) -> Array:
        return self._extreme(np.fmin, self.time)

    def varies(self, column: str) -> bool:
        """Whether any patient has two different values."""
        cells = self.cells.sheet.columns[column]
        is_numeric = isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fi"
        codes = cells.to_numpy(float) if is_numeric else pd.factorize(cells)[0]
        codes = np.where(self.cells.recorded(column), codes, np.nan)
        return bool((codes < self._extreme(np.fmax, codes)).any())

    def repeats_to_the_end(self, column: str) -> bool:
        """Whether it has one value for each patient, which is still there on their last row."""
        stops = self.time > self.latest(self.cells.recorded(column))
        return not (stops.any() or self.varies(column))

    def _extreme(self, choose: np.ufunc, values: Array) -> Array:
        found = np.full(self.patient.max() + 2, np.nan)
        choose.at(found, self.patient, values)
        found[-1] = np.nan
        return found[self.patient]
