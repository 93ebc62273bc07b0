"""A `time` column that names its visits, as REDCap's and most trials' exports do."""

import re
from dataclasses import replace

import numpy as np

from odtr.data.history.timeline_keys import timeline_columns
from odtr.data.sources.cells import Cells
from odtr.data.sources.dates import TimeReader
from odtr.data.sources.sheet import plain
from odtr.errors import InputError
from odtr.messages import exports as say
from odtr.spec.expressions import as_written
from odtr.spec.labels import as_label
from odtr.spec.model import Analysis

MOST_VISITS = 100  # to propose
_DAYS_IN = {"h": 1 / 24, "d": 1.0, "w": 7.0, "m": 30.4, "y": 365.25}
_UNIT = r"(?<![a-z])(hours?|hrs?|h|days?|d|weeks?|wks?|w|months?|mos?|m|years?|yrs?|y)(?![a-z])"
# The visits that come before the numbered ones, and the study's last. The end of anything else,
# such as treatment, may come at any time.
_LAST = r"(final|end|exit|close(.?out)?)([\W_]?(of|study|trial|visit|follow.?up))*"
_PLACES = {
    "screen(ing)?": -3,
    "enroll?(ment)?|consent": -2,
    "base(.?line)?|randomi[sz]ation": -1,
    f"(study.?)?{_LAST}": 1,
}


def with_visit_times(analysis: Analysis, cells: Cells) -> None:
    """Put each visit's time in the place of its name."""
    column, sheet = analysis.time or "", cells.sheet
    if not cells.has(column):
        return
    if not analysis.visits:
        if names := visit_names(cells, column):
            order = by_names(names)
            raise InputError(
                cells.refusal(
                    column,
                    np.flatnonzero(cells.recorded(column)),
                    lambda cell: say.times_are_names(cell, names, order),
                )
            )
        return
    if isinstance(analysis.visits, list):
        others = [*(x.time for x in analysis.records), *timeline_columns(analysis)]
        if other := next((x for x in others if x and x != column), None):
            raise InputError(say.visits_need_times(other, list(analysis.visit_times)))
    times = {plain(name): time for name, time in analysis.visit_times.items()}
    values = np.full(cells.n, np.nan)
    for coded in (False, True)[: 1 + (column in sheet.codes)]:
        codes, names = cells.distinct(column, cells.everywhere, coded=coded)
        found = np.array([*(times.get(plain(x), np.nan) for x in names), np.nan])[codes]
        values = np.where(np.isnan(values), found, values)
    if len(unlisted := np.flatnonzero(np.isnan(values) & (codes >= 0))):
        written = as_written(column)
        raise InputError(
            cells.refusal(column, unlisted, lambda x: say.visit_not_listed(x, written))
        )
    sheet.columns, sheet.codes = dict(sheet.columns), dict(sheet.codes)  # others may share them
    sheet.visit_names = {column: sheet.columns[column].set_axis(sheet.rows)}
    sheet.put(column, values, None)


def question_visits(analysis: Analysis, cells: Cells) -> None:
    """In a study's long table every visit is a decision, unless `decisions` says otherwise."""
    stage, column = analysis.stages[0], analysis.time or ""
    if not (analysis.visits and cells.has(column)):
        return
    cells.sheet.notes.append(say.visits_as_times(column, analysis.visit_times))
    if stage.decisions != "every" or not all(map(cells.has, stage.parts)):
        return
    times = cells.sheet.columns[column].to_numpy()
    times = np.where(times <= float(analysis.horizon or np.inf), times, np.nan)
    treated, seen = set(times[cells.recorded(stage.parts[0])]), set(times)
    visits = {name: x in treated for name, x in analysis.visit_times.items() if x in seen}
    empty, others = ([x for x in visits if visits[x] == has] for has in (False, True))
    if empty and others and not stage.eligible:
        refusal = say.visits_without_treatment(stage.parts[0], empty, others)
        raise InputError(refusal.at(cells.sheet.source))


def visit_names(cells: Cells, column: str) -> list[str]:
    """In the file's order, if the column holds a few names, and neither numbers nor dates."""
    series = cells.sheet.columns[column]
    if series.dtype.kind != "O" or cells.by_codes(column, cells.everywhere):
        return []
    if series.head(10_000).nunique() > MOST_VISITS:
        return []
    names = cells.distinct(column, cells.everywhere)[1]
    own = [as_label(x) for x in getattr(series.dtype, "categories", [])]
    reader = TimeReader(Cells(replace(cells.sheet, notes=[]), cells.options, []))
    reader.time_columns.add(column)
    are_words = [bool(re.search(r"[^\W\d]", x)) for x in names]
    if len(names) > MOST_VISITS or 2 * sum(are_words) <= len(names) or reader.holds_dates(column):
        return []
    return [x for x in own if x in names] or names


def by_names(visits: list[str]) -> list[str] | None:
    """In the order that their names tell, if they do: Baseline, Day 8, Week 4, End of study. Any
    other word may change what a number counts from, as in Post-treatment Week 12."""
    places, kinds = {}, set()
    for name in visits:
        text = re.sub(r"_arm_\d+$", "", name.casefold())
        numbers, unit = re.findall(r"(?:(?<=\s)-)?\d+(?:\.\d+)?", text), re.search(_UNIT, text)
        word = next((x for y, x in _PLACES.items() if re.fullmatch(f"({y})(.?visit)?", text)), 0)
        if len(numbers) == 1 and not word:
            places[name] = 0, float(numbers[0]) * (_DAYS_IN[unit[0][0]] if unit else 1)
            kinds.add((bool(unit), re.sub(rf"{_UNIT}|[\d\W_]", "", text)))
        elif word:
            places[name] = word, 0.0
    is_clear = len(set(places.values())) == len(visits) and len(kinds) <= 1
    if any(re.search("pre|before|prior", words) for _, words in kinds):
        return None  # the numbers may count backwards
    if any(x < 0 for _, x in places.values()) and any(x < 0 for x, _ in places.values()):
        return None  # Week -2 comes before Baseline, and perhaps before Screening
    return sorted(visits, key=places.__getitem__) if is_clear else None
