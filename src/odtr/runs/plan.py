"""A run's jobs, as the rules need them. Only Snakemake reads this; a job reads its own inputs."""

import json
from dataclasses import dataclass
from pathlib import Path

from odtr.access import EVERYONE, Readers
from odtr.files import write_text
from odtr.storage.codec import decode, encode

CACHE = Path(".snakemake", "odtr")  # for plans and the like; the nodes of a cluster share it


@dataclass(frozen=True)
class PlannedJob:
    inputs: dict[str, list[str]]  # files, by the field of the step's inputs that holds them
    request: str  # its settings, how its inputs fit together, and a digest of its code
    group: str | None  # its submission to a cluster
    mem_mb: int
    runtime: int
    priority: int  # the longer the chain of jobs that waits for it, the higher


@dataclass(frozen=True)
class Plan:
    folder: str
    notice: str | None
    jobs: dict[str, PlannedJob]  # by the task's name, each after those that it needs
    # By step, the result files that its one job writes beside its output. They are in the
    # folder, and the last step's first file is the one to open.
    results: dict[str, list[str]]
    warm: dict[str, list[str]]  # the steps that warm workers may run, and the modules they use
    readers: Readers = EVERYONE  # of the folder's files that have a row for each patient

    @classmethod
    def load(cls, path: Path) -> "Plan":
        return decode(cls, json.loads(path.read_bytes()))

    @classmethod
    def load_if_whole(cls, path: Path) -> "Plan | None":
        """None if the file is missing or damaged, or another release's."""
        try:
            return cls.load(path)
        except (FileNotFoundError, ValueError, TypeError, AttributeError):
            return None

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(encode(self)), self.readers)

    def output(self, name: str) -> str:
        return output_of(self.folder, name)

    def log(self, name: str) -> str:
        """A step with result files has one log, whatever its settings."""
        step = name.partition("/")[0]
        return f"{self.folder}/logs/{step if step in self.results else name}.log"

    def only(self, step: str) -> str:
        """The name of a step's one job."""
        return next(name for name in reversed(self.jobs) if name.startswith(f"{step}/"))

    def is_published(self, step: str) -> bool:
        """Whether a step's result files, if they are there, come from these settings."""
        return Path(self.output(self.only(step))).is_file()


def prepared_folder(folder: str | Path) -> Path:
    """Where the stages and the cohort of a results folder wait, from checking until their jobs."""
    return CACHE / "prepared" / Path(folder).name


def output_of(folder: str, name: str) -> str:
    return f"{folder}/work/{name}.parquet"
