"""Make new patients' columns from their raw records, as the training data's were made."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from odtr.arrays import Json
from odtr.data.records.building import Building
from odtr.data.records.tables import keys_of, wanted
from odtr.data.shaping import needs_shaping, shaped
from odtr.data.sources.reading import read_sheet
from odtr.data.sources.sheet import Sheet, as_sheet
from odtr.errors import InputError
from odtr.messages.phrases import listing
from odtr.messages.uncoded import Problem
from odtr.rules.document import RuleDocument
from odtr.spec.expressions import rewritten
from odtr.spec.model import Analysis, FileOptions
from odtr.spec.summaries import SUMMARIES, has_summary

Table: TypeAlias = pd.DataFrame | str | Path
_KEYS = "id time derive cohort baseline categorical stages timeline records goal where"
_DATE_KEYS = {"dates", "partial_dates", "zone", "day_zero"}


def recipe_keys(given: Analysis, edges: list[float], names: list[list[str]]) -> Json | None:
    """The keys that rule.json keeps under `making`. The stages are fixed as they were built, and
    so are the `names` that each table of records gave, which new patients may have none of."""
    if not (given.timeline or needs_shaping(given)):
        return None
    keys = given.model_dump(mode="json", include=set(_KEYS.split()), exclude_defaults=True)
    if given.timeline:
        keys["timeline"] |= {"every": edges[:-1], "horizon": edges[-1]}
    for entry in keys.get("records", []):
        entry["data"] = Path(entry["data"]).name
    if any(x.name for x in given.records):
        keys["names"] = names
    return keys | {"file": given.file.model_dump(include=_DATE_KEYS, exclude_defaults=True)}


def recipe_of(stored: Json | None) -> Analysis:
    return Analysis.model_validate({key: x for key, x in (stored or {}).items() if key != "names"})


def sheet_of(
    table: Table, columns: list[str], options: FileOptions, name: str = "the data"
) -> Sheet:
    if isinstance(table, str | Path):
        return read_sheet(Path(table), columns, options)
    return as_sheet(table, name, columns)


def measured_covariates(document: RuleDocument) -> list[list[str]]:
    """Each stage's covariates, without those that odtr makes from earlier stages."""
    if document.making is None or document.time:
        return [stage.covariates for stage in document.stages]
    return [stage.covariates for stage in recipe_of(document.making).stages]


def summarises_history(document: RuleDocument) -> bool:
    """Whether the rule or its columns have a total, an average or a streak."""
    derived = (document.making or {}).get("derive", {}).values()
    trees = [tree for rule in document.rules.values() for tree in rule.expressions]
    trees += [stage.eligible for stage in document.stages if stage.eligible]
    plain = [rewritten(x, lambda node: [] if node[0] in SUMMARIES else None) for x in trees]
    return any(map(has_summary, derived)) or plain != trees


def prepared_sheet(
    document: RuleDocument,
    tables: Sequence[Table],
    options: FileOptions,
    at: str | None,
    problems: list[Problem],
) -> tuple[Sheet, FileOptions]:
    """With the options that the new sheet is to be read by."""
    analysis = recipe_of(document.making)
    stored = {key: getattr(options, key) or getattr(analysis.file, key) for key in _DATE_KEYS}
    analysis.file = options = options.model_copy(update=stored)
    if len(tables) != 1 + len(analysis.records):
        names = listing(["the main table", *(x.data for x in analysis.records)], 20)
        raise InputError(
            f"the rule was learned from {names}. Give a table like each, in that order."
        )
    if not analysis.timeline:
        sheet = sheet_of(tables[0], analysis.columns(), options)
        return shaped(analysis, sheet, problems, new=True), options
    for entry in analysis.records:  # how a file was saved may differ from one export to the next
        entry.file = entry.file and FileOptions(
            **entry.file.model_dump(include={"missing", "table", *_DATE_KEYS})
        )
    sheets = [
        sheet_of(table, wanted(analysis, keys), keys.file or options, keys.data or "the data")
        for table, keys in zip(tables, keys_of(analysis))
    ]
    learned = (document.making or {}).get("names")
    building = Building(analysis, sheets, problems, new=True, at=at, names=learned)
    sheet = building.table().sheet()
    sheet.wanting = building.sheet.wanting
    sheet = shaped(building.analysis, sheet, problems, new=True)
    for theirs, ours in ((document.id, building.id), (document.time, building.time)):
        sheet.columns[str(theirs)] = sheet.columns[ours]
    return sheet, FileOptions()
