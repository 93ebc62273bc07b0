"""A results folder's record of its last run, which says what `odtr clean` must keep."""

import json
from dataclasses import dataclass
from pathlib import Path

from odtr.files import write_text

FILE = Path("work", "last_run.json")


@dataclass(frozen=True)
class LastRun:
    jobs: list[str]
    plan: str = ""  # where its plan is kept

    @classmethod
    def load(cls, folder: Path) -> "LastRun | None":
        """None if the record is missing or damaged."""
        try:
            plain = json.loads((folder / FILE).read_bytes())
            return cls(plain) if isinstance(plain, list) else cls(**plain)  # 0.3 kept only the jobs
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def save(self, folder: Path) -> None:
        write_text(folder / FILE, json.dumps(vars(self)))
