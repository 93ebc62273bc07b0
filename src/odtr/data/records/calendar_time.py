"""The origin's own date as a covariate. In days since the origin it would be 0 for everyone."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from odtr.data.records.series import ALWAYS, Series
from odtr.data.records.tables import Tables, named
from odtr.errors import InputError
from odtr.messages.uncoded import note
from odtr.spec.derived import names_in, raw
from odtr.spec.expressions import mentions
from odtr.spec.model import Analysis

_YEAR = r"(18[5-9]|19\d|20\d)\d(\.\d+)?"


def calendar_columns(analysis: Analysis, tables: Tables) -> list[str]:
    """The names of the origin's date that stand for its calendar year."""
    if not (tables.origin.are_dates and tables.clock.place):
        return []
    table, origin = tables.clock.place
    is_time = table.keys.own(origin) == table.keys.time  # which later rows have too
    listed = [*analysis.baseline, *([] if is_time else analysis.stages[0].covariates)]
    found = []
    for column in named(analysis):
        if not (table.cells.has(column) and table.keys.own(column) == table.keys.own(origin)):
            continue
        uses = _uses(column, analysis, tables)
        for text, unit in [] if tables.new else uses:  # a stored rule stays usable
            if unit == "days" and column in listed:
                raise InputError(
                    f"'{column}' is the origin. As a covariate it is the calendar year, but "
                    f'"{text}" counts days from it. Write 0 for it there, as every other date '
                    "already counts days from the origin."
                )
            if column not in listed and (unit == "years" or not (unit or is_time)):
                raise InputError(
                    f"'{column}' is the origin, so in \"{text}\" it is day 0 for everyone. List it "
                    "under `baseline` to make it the calendar year, or choose rows by a date in "
                    f"quotes, with `where: \"{column} >= '2024-01-31'\"`."
                )
        if column in listed and all(unit != "days" for _, unit in uses):
            found.append(column)
            text = f"'{column}' is the origin, and is read as its calendar year, such as 2024.5."
            table.cells.sheet.notes.append(note(text))
    if tables.new:
        return found
    for text in _texts(analysis):
        for name, other in _neighbours(text):
            is_days = name not in found and _is_date(name, analysis, tables)
            if is_days and _is_year(other, analysis, tables):
                raise InputError(
                    f"in \"{text}\", '{name}' counts days from the origin, but '{other}' is a "
                    f"calendar year. Write the origin's column, {origin}, in its place, and list "
                    "that under `baseline` to make it the calendar year."
                )
    return found


def only_counts_days(column: str, analysis: Analysis, tables: Tables) -> bool:
    """Whether a date serves only to count the days between it and others."""
    uses = _uses(column, analysis, tables)
    return column not in analysis.baseline and all(unit == "days" for _, unit in uses)


def _texts(analysis: Analysis) -> list[str]:
    used = named(analysis)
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
    """New patients' column may be empty, and then its name must tell."""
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
