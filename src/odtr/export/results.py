"""Write the result tables and the rules."""

from pathlib import Path

from odtr.advice.learned_rule import LearnedRule
from odtr.data.columns import csv_text
from odtr.export.frames import recommendations_frame, summary_frames
from odtr.export.names import result_files
from odtr.files import write_text
from odtr.summary.model import Results


def export_results(results: Results, folder: Path) -> None:
    """rule.json is the first learned rule. If there are several, each is also in rules/."""
    for name, frame in summary_frames(results.summary).items():
        write_text(folder / f"{name}.csv", csv_text(frame))
    write_text(folder / "recommendations.csv", csv_text(recommendations_frame(results)))
    rules = {name: LearnedRule.of(rule.document) for name, rule in results.summary.rules.items()}
    next(iter(rules.values())).save(folder / "rule.json")
    for old in folder.glob("rules/*.json"):
        old.unlink()
    for name, rule in rules.items():
        if f"rules/{name}.json" in result_files(list(rules)):
            rule.save(folder / "rules" / f"{name}.json")
