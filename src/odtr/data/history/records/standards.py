"""Question records that are used otherwise than CDISC ADaM and the OMOP common data model intend.
Their columns have fixed names, by which they are known."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from odtr.arrays import Array
from odtr.data.history.table import Table
from odtr.data.history.timeline_keys import SOURCE_UNIT, UNIT_COLUMNS, named
from odtr.data.sources.sheet import plain
from odtr.messages import exports as say
from odtr.messages.message import Message
from odtr.spec.derived import names_in, raw
from odtr.spec.expressions import as_written
from odtr.spec.model import Analysis

_STUDY_DAY = re.compile(r"(A|AST|AEN|VISIT|[A-Z]{2}(ST|EN)?)DY")


def question_standards(analysis: Analysis, tables: list[Table]) -> Iterator[Message]:
    line = analysis.timeline
    assert line
    for table in tables:
        column = line.started or ""
        if line.start == 0 and _STUDY_DAY.fullmatch(column) and table.cells.has(column):
            days = table.times(column).values
            first = np.flatnonzero((days == 1) & (0 not in days))
            yield from table.cells.refusals(column, first, say.cdisc_day_as_start(column))
    for table in (x for x in tables[1:] if x.is_timed):
        used = [x for x in named(analysis) if table.has_name(x)]
        yield from _several_units(table, used)
        yield from _exposures_without_end(table, used)
        yield from _outcome_by_emergent_flag(analysis, table)
        yield from _baseline_flag_unused(table, used)


def _several_units(table: Table, used: list[str]) -> Iterator[Message]:
    cells, value = table.cells, table.keys.value
    column = next(filter(cells.has, UNIT_COLUMNS), None)
    if not (value and column) or plain(value) not in map(plain, cells.sheet.header):
        return  # a derived value may have been converted
    measured = (table.patient >= 0) & cells.recorded(value)
    found = {x: cells.distinct(x, measured) for x in (column, SOURCE_UNIT) if cells.has(x)}
    for name in used:
        rows = table.rows_named(name) & measured
        units = {x: _commonest_first(codes[rows], labels) for x, (codes, labels) in found.items()}
        is_unmapped = bool({"0", ""} & set(units[column]))  # OMOP's 0 is a unit without a concept
        telling = SOURCE_UNIT if is_unmapped and any(units.get(SOURCE_UNIT, [])) else column
        if len({x.casefold() for x in units[telling]}) > 1:
            yield say.several_units(table.source, name, telling, units[telling], as_written(value))


def _commonest_first(codes: Array, labels: list[str]) -> list[str]:
    """An empty cell counts as a unit of its own, ""."""
    units, counts = ["", *labels], np.bincount(codes + 1)
    return [units[k] for k in np.argsort(-counts, kind="stable") if counts[k]]


def _exposures_without_end(table: Table, used: list[str]) -> Iterator[Message]:
    keys, cells = table.keys, table.cells
    end = keys.through or keys.until or ""
    if end.lower() == "drug_exposure_end_date" and cells.has("days_supply"):
        rows = (table.patient >= 0) & ~cells.recorded(end) & cells.recorded("days_supply")
        rows &= table.rows_named(*used) | (not (keys.name or keys.column))
        if rows.any():
            first = table.row_number(np.flatnonzero(rows))
            yield say.exposure_without_end(table.source, rows.sum(), first, str(keys.time), end)


def _outcome_by_emergent_flag(analysis: Analysis, table: Table) -> Iterator[Message]:
    line = analysis.timeline
    assert line
    results = filter(None, [analysis.outcome, analysis.reward, line.event, line.competing])
    names = raw(results, analysis.derive, line.event, line.competing)
    is_chosen = "TRTEMFL" in map(str.upper, names_in(table.keys.where or ""))
    ends_with_drug = "TRTEDT" in map(str.upper, raw(line.ends, analysis.derive))
    gives_result = any(table.has_name(x) or table.cells.has(x) for x in names)
    if is_chosen and gives_result and not ends_with_drug:
        yield say.outcome_by_emergent_flag(table.source)


def _baseline_flag_unused(table: Table, used: list[str]) -> Iterator[Message]:
    cells, value = table.cells, table.keys.value
    if not (value and cells.has("ABLFL")):
        return
    codes, flags = cells.distinct("ABLFL", cells.everywhere)
    is_flagged = np.isin(codes, [k for k, x in enumerate(flags) if x.upper() == "Y"])
    early = (table.time <= 0) & table.rows_named(*used) & cells.recorded(value)
    flagged_at = pd.Series(np.where(early & is_flagged, table.time, np.nan))
    baseline = flagged_at.groupby([table.patient, table.names[0]]).transform("max").to_numpy()
    if len(rows := np.flatnonzero(early & ~is_flagged & (table.time >= baseline))):
        yield say.baseline_flag_unused(table.source, len(rows), table.row_number(rows))
