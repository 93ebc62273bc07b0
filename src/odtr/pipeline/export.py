"""Write the result files."""

from pathlib import Path

from odtr.data.table import Table
from odtr.files import write_text
from odtr.pipeline.formats import TABLES
from odtr.pipeline.frames import csv_text, recommendations_frame, summary_frame
from odtr.pipeline.learned_rule import LearnedRule


def export_results(table: Table, folder: Path) -> None:
    """rule.json is the first learned rule. If there are several, each is also in rules/."""
    for name in TABLES:
        write_text(folder / f"{name}.csv", csv_text(summary_frame(table.meta, name)))
    write_text(folder / "recommendations.csv", csv_text(recommendations_frame(table)))
    documents = table.meta["rule_files"]
    LearnedRule(next(iter(documents.values()))).save(folder / "rule.json")
    for old in folder.glob("rules/*.json"):
        old.unlink()
    for name, document in documents.items() if len(documents) > 1 else ():
        LearnedRule(document).save(folder / "rules" / f"{name}.json")
