"""Notice that a table which is analysed with a row for each patient has a row for each visit.

The column that tells is one that the analysis does not name, so the first rows are read again with
all their columns.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from pandas.api.types import is_scalar

from odtr.data.history.arrangement import Arrangement
from odtr.data.sources.cells import Cells
from odtr.data.sources.sheet import plain
from odtr.data.sources.sieve import screened
from odtr.data.sources.source import Source
from odtr.errors import InputError
from odtr.messages.exports import rows_look_like_visits
from odtr.messages.message import Message
from odtr.spec.derived import expanded
from odtr.spec.expressions import conjuncts
from odtr.spec.labels import tidy
from odtr.spec.model import Analysis

_ROWS = 5_000
_COLUMNS = 100  # the first of the file


def repeated_patients(analysis: Analysis, main: Source) -> Iterator[Message]:
    header = list(map(tidy, main.first_rows.header))
    counts = Counter(map(plain, header))
    read = list(main.first_rows.columns)
    others = [x for x in header if x and counts[plain(x)] == 1 and plain(x) not in map(plain, read)]
    try:
        sheet = (main.reopen([*read, *others[:_COLUMNS]]) if others and main.reopen else main).head(
            _ROWS
        )
    except InputError:  # a column that the analysis does not use may hold anything
        return
    for condition in conjuncts(analysis.where or "") + conjuncts(analysis.cohort or ""):
        try:
            found = screened(Cells(sheet, analysis.file, []), expanded(condition, analysis.derive))
            sheet = sheet.selected(found.met)
        except InputError:
            continue
    columns = {
        x: y for x, y in sheet.columns.items() if y.dtype != object or y.map(is_scalar).all()
    }
    if not len(sheet.rows):
        return
    cells = Cells(replace(sheet, columns=columns, notes=[], partly_labelled={}), analysis.file, [])
    known = [analysis.id, analysis.cluster, *(x.match for x in analysis.records)]
    arrangement = Arrangement(cells)
    found_groups = [x for x in arrangement.groupings if x.is_of_patients or x.is_named_as_patients]
    if found_groups and not any(x.column in known for x in found_groups):
        best = found_groups[0]
        dates = (x for x in columns if x not in best.fixed and arrangement.reader.holds_dates(x))
        time = best.times[0] if best.times else next(dates, "COLUMN")
        yield rows_look_like_visits(Path(main.name).name, cells.n, best.column, best.count, time)
