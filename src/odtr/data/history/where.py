"""Keep the rows of a table that meet its `where`, unless that chooses patients by their future."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from odtr.arrays import Array
from odtr.data.history.log import Log
from odtr.data.sources.cells import Cells
from odtr.data.sources.where_condition import RowCondition
from odtr.errors import InputError
from odtr.messages import cohort as say
from odtr.messages.message import Message
from odtr.spec.derived import names_in, raw
from odtr.spec.model import Analysis, Records

_FEW = 0.02  # the share of patients that may be left out for faults in their follow-up


def study_rows(cells: Cells, where: str | None, log: Log, *, optional: bool = False) -> Array:
    """A mask of the rows. An `optional` table may lack all the codes of a list."""
    if not where:
        return cells.everywhere
    condition, kept = _evaluated(cells, where, any_label=False, optional=optional)
    total = cells.sheet.count()
    if not (kept.any() or optional and condition.absent):
        raise InputError(say.no_row_meets_where(total, cells.sheet.source, where))
    if kept.any():
        log.add(say.rows_meet_where(cells.sheet.count(kept), total, cells.sheet.source, where))
    else:
        log.add(say.no_record_has_codes(total, cells.sheet.source, where))
    return kept


def advice_rows(cells: Cells, where: str | None, log: Log) -> Array:
    """The table of a few patients may lack any label, and keep no row."""
    if not where:
        return cells.everywhere
    condition, kept = _evaluated(cells, where, any_label=True, optional=False)
    if (beyond := condition.but_for_limits() & ~kept).any():
        sheet, first = cells.sheet, cells.sheet.rows[beyond][0]
        log.add(say.rows_outside_where(sheet.count(beyond), sheet.source, first, where))
    return kept


def _evaluated(cells: Cells, where: str, **lenience: bool) -> tuple[RowCondition, Array]:
    try:
        condition = RowCondition(Cells(cells.sheet, cells.options, []), where, **lenience)
        return condition, condition.holds()
    except InputError as error:
        raise error.at(say.in_where(cells.sheet.source)) from None


def study_main_rows(analysis: Analysis, cells: Cells, log: Log) -> Array:
    kept = study_rows(cells, analysis.where, log)
    names = [x for x in names_in(analysis.where or "") if x in future_columns(analysis)]
    if names and (gone := len(ids_without(analysis, cells, kept))):
        count = len(ids_without(analysis, cells, ~cells.everywhere))
        log.extend(choosing_by_future(names, cells.sheet.source, gone, count))
    return kept


def advice_main_rows(analysis: Analysis, cells: Cells, log: Log) -> Array:
    where, source = analysis.where or "", cells.sheet.source
    if lacking := [x for x in names_in(where) if not cells.has(x)]:
        log.add(say.where_not_applied(source, lacking[0], where))
        return cells.everywhere
    kept = advice_rows(cells, where, log)
    if where and not kept.any():
        raise InputError(say.no_row_to_advise(source, where))
    if len(gone := ids_without(analysis, cells, kept)):
        log.add(say.patients_outside_where(len(gone), list(map(str, gone.sort_values()[:5]))))
    return kept


def ids_without(analysis: Analysis, cells: Cells, kept: Array) -> pd.Index:
    """Of the main table's patients who have none of these rows."""
    if kept.all():
        return pd.Index([], dtype="str")
    if analysis.id and cells.has(analysis.id):
        return labels_without(cells, analysis.id, kept)
    places = np.arange(cells.n) if cells.sheet.places is None else cells.sheet.places
    return pd.Index(np.delete(np.arange(1, cells.sheet.count() + 1), places[kept]))


def labels_without(cells: Cells, column: str, kept: Array) -> pd.Index:
    """The ids in a column that are in none of these rows."""
    ids = cells.sheet.columns[column]
    parts = ids[~kept], cells.sheet.more_ids.get(column, ids[:0])
    others = pd.concat([cells.labels(x.drop_duplicates()) for x in parts]).dropna()
    remaining = cells.labels(ids[kept].drop_duplicates())
    is_gone = pc.invert(pc.is_in(pa.array(others), pa.array(remaining)))
    return pd.Index(pc.unique(pa.array(others).filter(is_gone)), dtype="str")


def future_in_where(analysis: Analysis, keys: Records) -> list[str]:
    """The columns from after time zero that a table of records is chosen by."""
    future = set(map(keys.own, future_columns(analysis))) - {*keys.key_columns, keys.column}
    return [x for x in names_in(keys.where or "") if keys.own(x) in future]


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
