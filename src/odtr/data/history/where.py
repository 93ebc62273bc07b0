"""Keep the rows of a table that meet its `where`, unless that chooses patients by their future."""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.history.log import Log
from odtr.data.sources.cells import Cells
from odtr.data.sources.where_condition import RowCondition
from odtr.errors import InputError
from odtr.messages import cohort as say
from odtr.messages.message import Message
from odtr.spec.derived import names_in, raw
from odtr.spec.model import Analysis

_FEW = 0.02  # the share of patients that may be left out for faults in their follow-up


def study_rows(cells: Cells, where: str | None, log: Log, *, optional: bool = False) -> Array:
    """A mask of the rows. An `optional` table may lack all the codes of a list."""
    if not where:
        return cells.everywhere
    condition, kept = _evaluated(cells, where, any_label=False, optional=optional)
    if not (kept.any() or optional and condition.absent):
        raise InputError(say.no_row_meets_where(cells.n, cells.sheet.source, where))
    if kept.any():
        log.add(say.rows_meet_where(kept.sum(), cells.n, cells.sheet.source, where))
    else:
        log.add(say.no_record_has_codes(cells.n, cells.sheet.source, where))
    return kept


def advice_rows(cells: Cells, where: str | None, log: Log) -> Array:
    """The table of a few patients may lack any label, and keep no row."""
    if not where:
        return cells.everywhere
    condition, kept = _evaluated(cells, where, any_label=True, optional=False)
    if (beyond := condition.but_for_limits() & ~kept).any():
        sheet = cells.sheet
        log.add(say.rows_outside_where(beyond.sum(), sheet.source, sheet.rows[beyond][0], where))
    return kept


def _evaluated(cells: Cells, where: str, **lenience: bool) -> tuple[RowCondition, Array]:
    try:
        condition = RowCondition(Cells(cells.sheet, cells.options, []), where, **lenience)
        return condition, condition.holds()
    except InputError as error:
        raise error.at(say.in_where(cells.sheet.source)) from None


def study_main_rows(analysis: Analysis, cells: Cells, log: Log) -> Array:
    kept = study_rows(cells, analysis.where, log)
    if gone := ids_without(analysis, cells, kept):
        names = [x for x in names_in(analysis.where or "") if x in future_columns(analysis)]
        count = len(ids_without(analysis, cells, ~cells.everywhere))
        log.extend(choosing_by_future(names, cells.sheet.source, len(gone), count))
    return kept


def advice_main_rows(analysis: Analysis, cells: Cells, log: Log) -> Array:
    where, source = analysis.where or "", cells.sheet.source
    if lacking := [x for x in names_in(where) if not cells.has(x)]:
        log.add(say.where_not_applied(source, lacking[0], where))
        return cells.everywhere
    kept = advice_rows(cells, where, log)
    if where and not kept.any():
        raise InputError(say.no_row_to_advise(source, where))
    if gone := ids_without(analysis, cells, kept):
        log.add(say.patients_outside_where(len(gone), gone[:5]))
    return kept


def ids_without(analysis: Analysis, cells: Cells, kept: Array) -> list[str]:
    """Of the main table's patients who have none of these rows."""
    if kept.all():
        return []
    if analysis.id and cells.has(analysis.id):
        patient, ids = cells.distinct(analysis.id, cells.everywhere, as_written=True)
    else:
        patient, ids = np.arange(cells.n), [str(k + 1) for k in range(cells.n)]
    return sorted(set(ids) - {ids[k] for k in np.unique(patient[kept]) if k >= 0})


def future_columns(analysis: Analysis) -> set[str]:
    stages, line, derive = analysis.stages, analysis.timeline, analysis.derive
    later = [analysis.outcome or "", *(x for stage in stages for x in stage.results)]
    later += [x for stage in stages[1:] for x in (*stage.covariates, *stage.parts)]
    texts = [line.event, line.competing] if line else []
    later += [*line.ends, line.started or ""] if line else []
    known = [analysis.id or "", analysis.time or "", *analysis.baseline, *stages[0].covariates]
    return set(raw(later, derive, *texts)) - set(raw(known, derive))


def choosing_by_future(names: list[str], source: str, gone: int, count: int) -> Iterator[Message]:
    """Nothing after time zero, such as these columns of a `where`, may decide who is in."""
    if names and gone > _FEW * count:
        raise InputError(say.where_uses_future(source, gone, names[0]))
    if names and gone:
        yield say.where_uses_future_for_few(source, gone, names[0])
