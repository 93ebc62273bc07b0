"""Open an analysis and find its data: a file, a data frame or a built-in study."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from re import sub

import pandas as pd

from odtr.analysis.loading import merged, read_yaml, validate
from odtr.analysis.model import Analysis
from odtr.arrays import Json
from odtr.data.companions import companions
from odtr.data.reading import read_sheet, require_file
from odtr.data.sheet import Sheet, as_sheet
from odtr.errors import InputError
from odtr.files import checksum, digest
from odtr.pipeline.checking import Checked, check
from odtr.studies.ctn0094 import study as ctn0094
from odtr.studies.ctn0094.tables import SHA256


def read_file(path: Path, changes: Json | None = None) -> Json:
    """The file's keys, with `changes` laid over them. Its name defaults to the file's."""
    name = sub(r"[^A-Za-z0-9._-]+", "-", path.stem).strip("._-") or "analysis"
    return merged({"name": name} | read_yaml(path), changes or {})


@dataclass
class Intake:
    analysis: Analysis
    source: str
    problems: list[str]
    path: Path | None = None
    frame: pd.DataFrame | None = None
    recipe: ctn0094.Recipe | None = None  # for a built-in study

    @classmethod
    def open(
        cls, raw: Json, file: Path | None = None, frame: pd.DataFrame | None = None
    ) -> "Intake":
        source, problems = str(file or "the analysis"), list[str]()
        if isinstance(raw.get("data"), Path):
            raw = raw | {"data": str(raw["data"])}
        analysis = validate(Analysis, raw, source, problems)
        if frame is not None:
            return cls(analysis, source, problems, frame=frame)
        if (analysis.data is None) == (analysis.study is None):
            raise InputError(
                *problems, f"{source}: name the data file under `data`, or a `study`, but not both."
            )
        if analysis.data is not None:
            folder = file.parent if file else Path()
            return cls(analysis, source, problems, path=folder / Path(analysis.data).expanduser())
        analysis, recipe = ctn0094.resolve(analysis, source, problems)
        return cls(analysis, source, problems, recipe=recipe)

    @cached_property
    def study(self) -> tuple[pd.DataFrame | None, list[tuple[str, int]]]:
        """A built-in study's table and cohort flow."""
        return ctn0094.build(self.recipe) if self.recipe else (None, [])

    @cached_property
    def fingerprint(self) -> str:
        if self.path:
            require_file(self.path)
            sums = [checksum(path) for path in (self.path, *companions(self.path))]
            return digest(sums) if sums[1:] else sums[0]
        if self.frame is not None:
            rows = pd.util.hash_pandas_object(pd.DataFrame(self.read().columns), index=False)
            return sha256(rows.to_numpy().tobytes()).hexdigest()
        assert self.recipe
        made = {"settings": self.recipe.settings.model_dump(), "synthetic": not self.recipe.tables}
        return digest([made, SHA256])

    def read(self) -> Sheet:
        if self.path:
            return read_sheet(self.path, self.analysis.columns(), self.analysis.file)
        frame = self.study[0] if self.frame is None else self.frame
        return as_sheet(frame, "the data", self.analysis.columns())

    def check(self) -> Checked:
        return check(self.analysis, self.read, self.source, self.problems)
