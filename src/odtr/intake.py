"""Open an analysis and find its data: a file, a data frame or a built-in study."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from re import search, sub
from typing import Any

import pandas as pd

from odtr.arrays import Json
from odtr.data.history.reading_tables import open_table, read_tables
from odtr.data.history.timeline_keys import keys_of
from odtr.data.sources.reading import require_file
from odtr.data.sources.sheet import Sheet
from odtr.data.sources.sidecar_files import sidecar_files
from odtr.data.sources.source import Source, with_plain_types
from odtr.errors import InputError
from odtr.files import DataFile, checksum, digest
from odtr.messages import starting as say
from odtr.messages.message import Message
from odtr.pipeline.checking import Checked, Prepared, check
from odtr.pipeline.frozen import FrozenRule, with_frozen_rules
from odtr.spec.loading import merged, read_yaml, validate
from odtr.spec.model import Analysis
from odtr.studies.ctn0094 import study as ctn0094
from odtr.studies.ctn0094.tables import SHA256

_OPEN = "CHOOSE"  # what `odtr init` leaves to the user


def read_file(path: Path, changes: Json | None = None) -> Json:
    """The file's keys, with `changes` laid over them. Its name defaults to the file's."""
    name = sub(r"[^A-Za-z0-9._-]+", "-", path.stem).strip("._-") or "analysis"
    raw = merged({"name": name} | read_yaml(path), changes or {})
    if _OPEN in repr(raw):
        lines = enumerate(path.read_text(errors="replace").splitlines(), 1)
        found = [
            say.choice_left_open(str(path), k, x.partition(" #")[0].strip())
            for k, x in lines
            if search(rf"^[^#]*[:[,] *{_OPEN} *(?:$|[]}},#])", x)
        ]
        if found:
            raise InputError(*found)
    return raw


@dataclass
class Intake:
    analysis: Analysis
    source: str
    problems: list[Message]
    tables: list[Path | pd.DataFrame]  # the main one, and then the records'
    recipe: ctn0094.Recipe | None = None  # for a built-in study, which has no tables
    frozen: dict[str, FrozenRule] = field(default_factory=dict)  # the rules from files
    # The arguments of `open`, which a scenario lays its own keys over.
    opened: tuple[Json, Path | None, pd.DataFrame | None] = ({}, None, None)

    @classmethod
    def open(
        cls, raw: Json, file: Path | None = None, frame: pd.DataFrame | None = None
    ) -> "Intake":
        source = str(file or "the analysis")
        problems = list[Message]()
        opened, folder = (raw, file, frame), file.parent if file else Path()
        raw, frames = without_frames(raw)
        frame = frames.get(0) if frame is None else frame
        analysis = validate(Analysis, raw, source, problems)
        if frame is None and (analysis.data is None) == (analysis.study is None):
            raise InputError(*problems, say.data_or_study().at(source))
        analysis, frozen = with_frozen_rules(analysis, folder)
        if frame is None and analysis.study is not None:
            analysis, recipe = ctn0094.resolve(analysis, source, problems)
            return cls(analysis, source, problems, [], recipe, frozen, opened)
        analysis = _with_concepts_as_categories(analysis)
        frames = frames | {0: frame}
        tables = [
            folder / Path(keys.data).expanduser() if frames.get(k) is None else frames[k]
            for k, keys in enumerate(keys_of(analysis))
        ]
        return cls(analysis, source, problems, tables, None, frozen, opened)

    def of(self, analysis: Analysis) -> "Intake":
        """Another analysis of the same tables."""
        other = replace(self, analysis=analysis)
        vars(other).update({x: y for x, y in vars(self).items() if x in ("study", "files")})
        return other

    @property
    def paths(self) -> list[Path]:
        return [table for table in self.tables if isinstance(table, Path)]

    @property
    def data_files(self) -> list[Path] | None:
        """The files that the patients come from, or None if any table is in memory."""
        if len(self.paths) < len(self.tables):
            return None
        paths = self.recipe.tables.values() if self.recipe else self.paths
        return [path.absolute() for path in paths]

    @cached_property
    def study(self) -> tuple[pd.DataFrame | None, list[tuple[str, int]]]:
        """A built-in study's table and cohort flow."""
        return ctn0094.build(self.recipe) if self.recipe else (None, [])

    @cached_property
    def files(self) -> list[list[DataFile]]:
        """Each table's file, and then its sidecar files."""
        for path in self.paths:
            require_file(path)
        groups = ([path, *sidecar_files(path)] for path in self.paths)
        return [[DataFile(x.absolute(), checksum(x)) for x in group] for group in groups]

    @cached_property
    def fingerprint(self) -> str:
        if self.recipe:
            made = {
                "settings": self.recipe.settings.model_dump(),
                "synthetic": not self.recipe.tables,
            }
            return digest([made, SHA256])
        sums = [file.name for group in self.files for file in group]
        for k in (k for k, table in enumerate(self.tables) if not isinstance(table, Path)):
            content = sha256()
            for batch in self._open(k).batches():
                columns = pd.DataFrame(with_plain_types(batch).columns)
                content.update(pd.util.hash_pandas_object(columns, index=False).to_numpy().data)
            sums.append(content.hexdigest())
        return digest(sums) if sums[1:] else sums[0]

    def read(self, patient: str | None = None) -> list[Sheet]:
        """With every row of one `patient`, used or not."""
        opened = [self._open(k) for k in range(len(self.tables) or 1)]
        sheets = read_tables(self.analysis, opened, patient=patient)
        for sheet, table in zip(sheets, self.tables):
            if isinstance(table, Path):  # the report shows it, and its folder is nobody's concern
                sheet.source = table.name
        return sheets

    def _open(self, k: int) -> Source:
        return open_table(self.analysis, k, self.tables[k] if self.tables else self.study[0])

    def check(self, prepared: Prepared | None = None) -> Checked:
        """With what was `prepared` from the same data and keys, it reads no file."""
        return check(self.analysis, self.read, self.source, self.problems, prepared, self.frozen)


def _with_concepts_as_categories(analysis: Analysis) -> Analysis:
    """OMOP's concept ids are codes, though they are written as numbers."""
    covariates = [*analysis.baseline, *(x for stage in analysis.stages for x in stage.covariates)]
    concepts = [x for x in covariates if x.lower().endswith("_concept_id")]
    listed = list(dict.fromkeys([*analysis.categorical, *concepts]))
    return analysis.model_copy(update={"categorical": listed}) if concepts else analysis


def is_frame(table: object) -> bool:
    """Of pandas, Polars or Arrow."""
    return hasattr(table, "__arrow_c_stream__")


def without_frames(raw: Json) -> tuple[Json, dict[int, Any]]:
    """In Python a table may be a Path or a data frame. The frames are numbered from the main, 0."""
    raw = dict(raw)
    frames = {}
    if is_frame(raw.get("data")):
        frames[0] = raw.pop("data")
    if isinstance(raw.get("data"), Path):
        raw["data"] = str(raw["data"])
    entries = [raw["records"]] if isinstance(raw.get("records"), dict) else raw.get("records")
    if isinstance(entries, list):
        raw["records"] = entries = [dict(x) if isinstance(x, dict) else x for x in entries]
        for k, entry in enumerate(entries, 1):
            data = entry.get("data") if isinstance(entry, dict) else None
            if is_frame(data):
                frames[k], entry["data"] = data, f"records table {k}"
            elif isinstance(data, Path):
                entry["data"] = str(data)
    return raw, frames
