"""The origin's own date as a covariate. In days since the origin it would be 0 for everyone."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from odtr.data.history.records.tables import Tables
from odtr.data.history.series import ALWAYS, Series
from odtr.data.history.timeline_keys import named
from odtr.errors import InputError
from odtr.messages import times as say
from odtr.spec.derived import names_in, raw, sources
from odtr.spec.expressions import mentions
from odtr.spec.model import Analysis

_YEAR = r"(18[5-9]|19\d|20\d)\d(\.\d+)?"


def calendar_columns(analysis: Analysis, tables: Tables) -> list[str]:
    """The names of the origin's date that stand for its calendar year. So does the name of the
    records that give the origin, under `baseline`, unless they have a value to give."""
    name, records = tables.line.origin or "", tables.origin_records
    is_bare = records and not any(x.keys.value or x.cells.has(name) for x in records)
    own = [name] if is_bare and tables.origin.are_dates and name in analysis.baseline else []
    return own + [
        column
        for column, is_listed, _ in _origin_names(analysis, tables)
        if is_listed and all(unit != "days" for _, unit in _uses(column, analysis, tables))
    ]


def _origin_names(analysis: Analysis, tables: Tables) -> Iterator[tuple[str, bool, bool]]:
    """Each name of the origin's date, whether it is a covariate, and whether it is also the time
    of its table's rows."""
    if tables.origin.are_dates and tables.clock.place:
        table, origin = tables.clock.place
        is_time = table.is_time(origin)  # which later rows have too
        listed = [*analysis.baseline, *([] if is_time else analysis.stages[0].covariates)]
        for column in named(analysis):
            if table.cells.has(column) and table.keys.own(column) == table.keys.own(origin):
                yield column, column in listed, is_time


def question_calendar_time(analysis: Analysis, tables: Tables) -> None:
    """Refuse expressions that mix days since the origin with calendar years."""
    if not (tables.origin.are_dates and tables.clock.place):
        return
    for column, is_listed, is_time in _origin_names(analysis, tables):
        for text, unit in _uses(column, analysis, tables):
            if is_listed and unit == "days":
                raise InputError(say.origin_year_among_days(column, text))
            if not is_listed and (unit == "years" or not (unit or is_time)):
                raise InputError(say.origin_is_day_zero(column, text))
    years = calendar_columns(analysis, tables)
    tables.log.extend(map(say.origin_read_as_year, years))
    for text in _texts(analysis):
        for name, other in _neighbours(text):
            is_days = name not in years and _is_date(name, analysis, tables)
            if is_days and _is_year(other, analysis, tables):
                raise InputError(say.days_beside_year(text, name, other, tables.clock.place[1]))


def only_counts_days(column: str, analysis: Analysis, tables: Tables) -> bool:
    """Whether a date serves only to count the days between it and others."""
    uses = _uses(column, analysis, tables)
    return column not in analysis.baseline and all(unit == "days" for _, unit in uses)


def _texts(analysis: Analysis) -> list[str]:
    """Those that are worked out on the stages. The timeline's own are worked out on dates."""
    line = analysis.timeline
    assert line
    used = sources(analysis.listed(), analysis.derive, analysis.cohort, line.event, line.competing)
    return [analysis.cohort or "", *(x for name, x in analysis.derive.items() if name in used)]


def _uses(column: str, analysis: Analysis, tables: Tables) -> list[tuple[str, str | None]]:
    """The expressions that use the origin's value, and whether it stands among days or years."""
    found: list[tuple[str, str | None]] = []
    for text in _texts(analysis):
        if not (places := _surroundings(text, column)):
            continue
        beside = [other for name, other in _neighbours(text) if name == column]
        others = [x for x in names_in(text) if x != column and _surroundings(text, x)]
        for names in (beside, others):
            units = [
                unit
                for unit, test in (("days", _is_date), ("years", _is_year))
                if any(test(x, analysis, tables) for x in names)
            ]
            if units:
                break
        subtracts = any(re.search(r"-\s*$", a) or re.match(r"\s*-\s*[^\d\s]", b) for a, b in places)
        found += [(text, x) for x in units] or [(text, "days" if subtracts else None)]
    return found


def _surroundings(text: str, column: str) -> list[tuple[str, str]]:
    """The text before and after each use of the column's value."""
    found = [(text[:start], text[end:]) for name, start, end in mentions(text) if name == column]
    return [x for x in found if not re.search(r"missing\s*\(\s*$", x[0])]


def _neighbours(text: str) -> Iterator[tuple[str, str]]:
    """The columns that are added, subtracted or compared, each way round."""
    for (left, _, end), (right, start, _) in pairwise(mentions(text)):
        if re.fullmatch(r"\s*(?:[-+]|[<>]=?|[=!]=)[\s(]*", text[end:start]):
            yield from ((left, right), (right, left))


def _is_date(name: str, analysis: Analysis, tables: Tables) -> bool:
    """A derived column is one if it shifts a date, or is the earliest or latest of some."""
    if name not in analysis.derive:
        return any(table.reader.holds_dates(name) for table in tables.holders(name))
    text = analysis.derive[name]
    dates = [x for x in names_in(text) if _is_date(x, analysis, tables) and _surroundings(text, x)]
    return bool(dates) and not re.search(r"[*/<>=]|-\s*[^\d\s]", text)


def _is_year(name: str, analysis: Analysis, tables: Tables) -> bool:
    """An extract's column may be empty, and then its name must tell."""
    for column in raw([name], analysis.derive):
        for table in tables.holders(column):
            found = table.cells.distinct(column, table.cells.everywhere)[1]
            years = sum(bool(re.fullmatch(_YEAR, x)) for x in found)
            if years > 0.75 * len(found) or not found and re.search("(?i)year|yob|yr", column):
                return True
    return False


def calendar_years(tables: Tables) -> Series:
    patient = np.flatnonzero(~np.isnan(tables.origin.values))
    seconds = tables.origin.values[patient]
    year = seconds.astype(np.int64).astype("datetime64[s]").astype("datetime64[Y]")
    start, end = (x.astype("datetime64[s]").astype(float) for x in (year, year + 1))
    values = 1970 + year.astype(float) + (seconds - start) / (end - start)
    found = Series.of(patient, np.full(len(patient), ALWAYS), values, patient * 0 - 1, None)
    return replace(found, lasting=True)
