"""Write the result tables and the rules."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from odtr import __version__
from odtr.access import OWNER, Readers
from odtr.data.design.study_table import StudyTable
from odtr.data.sources.columns import csv_text, typed
from odtr.files import atomic, write_text
from odtr.messages.frame import messages_frame
from odtr.results.disclosure import Masked
from odtr.results.findings import Summary
from odtr.results.recommendations import recommendations_frame
from odtr.results.registry import file_tables
from odtr.results.scores import scores_frame
from odtr.results.summary import Results
from odtr.rules.learned_rule import LearnedRule

STAGES = "stages.csv"  # the table that `timeline` built
SCORES = "scores.csv"
MESSAGES_IN_FULL = "messages_in_full.csv"
PRIVATE_FILES = ["recommendations.csv", SCORES, MESSAGES_IN_FULL]  # they tell of single patients
MESSAGES = "messages.csv"
VERSION = "version.txt"  # of the odtr that made the tables
_BLOCK = 200_000


def result_files(rules: list[str]) -> list[str]:
    """What `export_results` writes, but for the `PRIVATE_FILES`."""
    files = [f"{table.name}.csv" for table in file_tables()]
    files += [MESSAGES, VERSION]
    if rules:
        files.append("rule.json")
    if len(rules) > 1:
        files += [f"rules/{name}.json" for name in rules]
    return files


def _with_empty_cells(row: Any) -> Any:
    """In place of its masked counts."""
    return replace(row, **{k: None for k, x in vars(row).items() if isinstance(x, Masked)})


def summary_frames(summary: Summary) -> dict[str, pd.DataFrame]:
    frames = {}
    for table in file_tables():
        rows = list(map(_with_empty_cells, summary.shown(table)))
        if table.frame:
            frames[table.name] = table.frame(rows, summary.question)
            continue
        columns = [field.name for field in fields(table.row)]
        frame = pd.DataFrame(list(map(vars, rows)), columns=columns)
        for column in {"stage", "treatment"} & set(frame):
            frame[column] = typed(frame[column])
        frames[table.name] = frame
    return frames


def export_results(results: Results, folder: Path, readers: Readers = OWNER) -> None:
    """rule.json is the first learned rule. If there are several, each is also in rules/."""
    for name, frame in summary_frames(results.summary).items():
        write_text(
            folder / f"{name}.csv",
            csv_text(frame.reset_index(allow_duplicates=True) if frame.index.name else frame),
        )
    write_text(folder / SCORES, csv_text(scores_frame(results.scores)), readers)
    write_text(
        folder / "recommendations.csv",
        csv_text(recommendations_frame(results.summary, results.recommendations)),
        readers,
    )
    notes = results.summary.notes
    shared = map(results.summary.disclosure.message, notes)
    write_text(folder / MESSAGES, csv_text(messages_frame(shared)))
    in_full = map(results.summary.disclosure.without_id_conditions, notes)
    write_text(folder / MESSAGES_IN_FULL, csv_text(messages_frame(in_full)), readers)
    write_text(folder / VERSION, f"odtr {__version__}\n")
    rules = {name: LearnedRule.of(rule) for name, rule in results.summary.rules.items()}
    for old in [*folder.glob("rules/*.json"), *folder.glob("rule.json")]:
        old.unlink()
    if rules:
        next(iter(rules.values())).save(folder / "rule.json")
    for name, rule in rules.items():
        if f"rules/{name}.json" in result_files(list(rules)):
            rule.save(folder / "rules" / f"{name}.json")


def disown_results(folder: Path) -> None:
    """If the workflow has written to this folder, it must not take the files there for its own."""
    for step in ("estimate", "report"):
        for output in folder.glob(f"work/{step}/*/*.parquet"):
            output.unlink()


def export_stages(built: StudyTable | None, folder: Path, readers: Readers = OWNER) -> None:
    """A block of rows at a time, as there may be many millions."""
    if built is None:
        (folder / STAGES).unlink(missing_ok=True)
        return
    frame = built.frame
    with (
        atomic(folder / STAGES, readers) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        for start in range(0, len(frame), _BLOCK):
            text = csv_text(frame.iloc[start : start + _BLOCK], "%.15g")
            file.write(text.partition("\n")[2] if start else text)
