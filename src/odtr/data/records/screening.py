"""Whose follow-up began, and what is wrong with how it did."""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.records.endings import Endings
from odtr.data.records.faults import Fault
from odtr.data.records.grid import Grid
from odtr.data.records.sources import Sources
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.messages.message import Message
from odtr.messages.uncoded import note, warning

_MANY_LATE = 0.05  # of the patients


def screened(tables: Tables, endings: Endings) -> tuple[list[tuple[str, int]], Array]:
    """The first steps of the cohort flow, and who is left after them."""
    sheet, where, origin = tables.main.cells.sheet, tables.main.keys.where, tables.line.origin
    flow = [(f"In {sheet.source}", sheet.screened or tables.screened)]
    begun = np.ones(tables.n, bool)
    if where:
        flow.append((f"With {where}", tables.screened))
    if tables.origin_records:
        begun = ~np.isnan(tables.origin.values)
        flow.append((f"With a record of {origin}", int(begun.sum())))
        if count := tables.screened - begun.sum():
            text = f"{count:,} patients have no dated record of {origin}, and are left out."
            sheet.notes.append(warning(text) if tables.new else note(text))
    if (over := begun & endings.never_at_risk).any():
        begun &= ~over
        flow.append(("Still followed at the origin", int(begun.sum())))
        text = f"{over.sum():,} patients' follow-up was over before their origin."
        remark = warning if tables.new else note
        sheet.notes.append(remark(f"{text} They are left out."))
    if not begun.any():
        raise InputError(f"no patient is followed from their `origin` ({origin}). Check it.")
    return flow, begun


def origin_faults(sources: Sources, built: Sheet, grid: Grid, reached: Array) -> Iterator[Fault]:
    """Patients with no origin, and those who `reached` the first decision with no treatment."""
    tables, main, stage = sources.tables, sources.tables.main, sources.stage

    def holder(column: str) -> Table:
        return next(iter(tables.holders(column)), main)

    column = tables.line.origin or main.keys.time or main.keys.id or ""
    unknown = np.isnan(tables.origin.values)
    remedy = "Fill it in, or name another `origin`."
    if main.cells.has(column):
        remedy = f'Fill it in, or keep only those with `where: "not missing({column})"`.'
    yield Fault(unknown, holder(column), column, "the patient has no origin", remedy)
    if tables.new or stage.eligible or not stage.decides(0, grid.edges[0]):
        return
    problem = "no treatment is recorded by the time the first stage starts"
    remedy = (
        "Fill it in; or under `timeline` name each patient's `origin`, or say with "
        "`untreated` what they got before their first record."
    )
    for name in sources.treatments:
        untold = built.columns[name].isna().to_numpy()[grid.first] & ~unknown & reached
        yield Fault(untold, holder(name), name, problem, remedy)


def late_first_visits(endings: Endings, grid: Grid) -> Iterator[Message]:
    """They may be late entry that the analysis does not declare."""
    tables, main = endings.tables, endings.tables.main
    if tables.new or not main.is_timed or tables.line.entry or endings.spans:
        return
    late = main.extreme(main.time, tables.n, largest=False) > grid.edges[1]
    late &= grid.analysed
    if grid.are_over(_MANY_LATE, late):
        yield warning(
            f"{late.sum():,} patients have no visit until after the first stage. If they "
            "had to survive until then to be in the data, the risks are too low: set "
            f"`origin: {main.keys.time}` to start at each patient's first visit, or "
            f"`entry: {main.keys.time}` to count them as at risk only from then."
        )
