"""Keep the rows of a table that meet its `where`, unless that chooses patients by their future."""

import numpy as np

from odtr.arrays import Array
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import Sheet
from odtr.data.sources.where_condition import RowCondition
from odtr.errors import InputError
from odtr.messages.phrases import listing
from odtr.messages.uncoded import note, warning
from odtr.spec.derived import names_in, raw
from odtr.spec.model import Analysis, FileOptions

_FEW = 0.02  # the share of patients that may be left out for faults in their follow-up


def rows_where(
    sheet: Sheet, text: str, options: FileOptions, *, new: bool, optional: bool = False
) -> Array:
    """A mask of the rows. The tables of `new` patients may lack any label, and keep no row. An
    `optional` table may lack all the codes of a list."""
    try:
        condition = RowCondition(Cells(sheet, options, []), text, new=new, optional=optional)
        kept = condition.holds()
    except InputError as error:
        raise InputError(f"{sheet.source}, `where`: {error}") from None
    count = f"{kept.sum():,} of the {len(kept):,} rows of {sheet.source} meet `where` ({text})."
    if not (kept.any() or new):
        if not (optional and condition.absent):
            raise InputError(f"{count} Correct the condition.")
        sheet.notes.append(warning(f"{count} So it is 0 for everyone. Check the codes."))
    else:
        sheet.notes.append(note(count))
    if new and (beyond := condition.but_for_limits() & ~kept).any():
        sheet.notes.append(
            warning(
                f"{beyond.sum():,} rows of {sheet.source} (first: row {sheet.rows[beyond][0]}) are "
                f"outside the limits of the rule's `where` ({text}), and the advice ignores them. "
                "If that only marked the study's period, take it out of `where` in rule.json."
            )
        )
    return kept


def main_rows(analysis: Analysis, sheet: Sheet, *, new: bool) -> tuple[Sheet, list[str]]:
    """The main table's rows that meet `where`, and the ids of the patients who have none."""
    if not analysis.where:
        return sheet, []
    cells = Cells(sheet, analysis.file, [])
    if new and (lacking := [x for x in names_in(analysis.where) if not cells.has(x)]):
        text = f"{sheet.source} has no column '{lacking[0]}', so `where` ({analysis.where})"
        sheet.notes.append(warning(f"{text} is not applied, and every row counts."))
        return sheet, []
    kept = rows_where(sheet, analysis.where, analysis.file, new=new)
    if not kept.any():
        raise InputError(f"{sheet.source}: no row meets the rule's `where` ({analysis.where}).")
    if analysis.id and cells.has(analysis.id):
        patient, ids = cells.distinct(analysis.id, cells.everywhere, as_written=True)
    else:
        patient = np.arange(cells.n)
        ids = [str(k + 1) for k in range(cells.n)]
    gone = sorted(set(ids) - {ids[k] for k in np.unique(patient[kept]) if k >= 0})
    if gone and new:
        text = f"{len(gone):,} patients have no row that meets `where`, and get no advice"
        sheet.notes.append(warning(f"{text}: {listing(gone, 5)}."))
    elif gone:
        names = [x for x in names_in(analysis.where) if x in future_columns(analysis)]
        question_future(names, sheet, len(gone), len(set(ids)))
    sheet = sheet.selected(kept)
    sheet.screened = len(set(ids))
    return sheet, gone


def future_columns(analysis: Analysis) -> set[str]:
    stages, line, derive = analysis.stages, analysis.timeline, analysis.derive
    later = [analysis.outcome or "", *(x for stage in stages for x in stage.results)]
    later += [x for stage in stages[1:] for x in (*stage.covariates, *stage.parts)]
    texts = [line.event, line.competing] if line else []
    later += [*line.ends, line.started or ""] if line else []
    known = [analysis.id or "", analysis.time or "", *analysis.baseline, *stages[0].covariates]
    return set(raw(later, derive, *texts)) - set(raw(known, derive))


def question_future(names: list[str], sheet: Sheet, gone: int, count: int) -> None:
    """Nothing after time zero, such as these columns of a `where`, may decide who is in."""
    if names and gone:
        text = (
            f"In {sheet.source}, `where` leaves out {gone:,} patients by '{names[0]}', which is "
            "from the future, or is an outcome. That biases the results. Choose patients by what "
            "was known at the start, and leave out a faulty one by their id."
        )
        if gone > _FEW * count:
            raise InputError(text)
        sheet.notes.append(warning(text))
