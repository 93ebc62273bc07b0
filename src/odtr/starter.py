"""`odtr init`: a commented analysis file that lists a data file's columns."""

import json
import os
import re
from pathlib import Path

from odtr.analysis.loading import validate
from odtr.analysis.model import FileOptions
from odtr.data.cells import Cells
from odtr.data.readers.choice import SeveralTables
from odtr.data.reading import read_sheet
from odtr.data.sheet import Sheet
from odtr.errors import InputError, listing
from odtr.files import HOME, write_text

_TEMPLATE = """\
# yaml-language-server: $schema={schema}
# An odtr analysis. Replace each CHOOSE, then run `odtr check` on this file.
# The data have {rows:,} rows and these columns:
{columns}

data: {data}
{file}{id}
{time}

baseline: [CHOOSE]          # confounders known before the first treatment
# categorical: []           # covariates whose numbers are only codes

stages:                     # {stages}
  - covariates: []          # measured since the last stage, and before this treatment
    treatment: CHOOSE
    # tailoring: []         # what the rule may use; by default the whole history
    # observed: column      # 1 = still followed after this stage; or `censored`, if 1 = lost
    # event: column         # 1 = the event happened; then leave out `outcome`

outcome: CHOOSE
goal: CHOOSE                # minimize or maximize

# regimes:                  # fixed regimes to compare the learned one with
#   never: 0
#   if_older: "age >= 65"
"""
_SURELY_PATIENT = (
    r"(patient|participant|person|subject|subj|pat|pt|p|usubj|record)?[ _.]?id"
    r"|patient|participant|subject|seqn|who"
)
_PATIENT = rf"{_SURELY_PATIENT}|.*[ _.]id"
_GROUP = r"site|cent(er|re)|clinic|hospital|ward|practice|cluster|region|trial|visit|doctor"


def write_starter(data: Path, output: Path | None, file: dict[str, str] | None = None) -> Path:
    """It guesses the id and time from their names, and leaves the causal roles to the user."""
    stem = Path(data.stem).stem if data.suffix in (".gz", ".bz2", ".xz") else data.stem
    output, file = output or data.with_name(f"{stem}.yaml"), dict(file or {})
    if output.exists():
        raise InputError(
            f"{output} exists already, and was left as it is. Name another with --output."
        )
    cells = Cells(_read(data, file), FileOptions.model_validate(file), [])
    found = {name: cells.distinct(name, cells.everywhere) for name in cells.sheet.columns}
    lines = []
    for name, (codes, labels) in found.items():
        values = (
            listing(_quoted(x[:20]) for x in sorted(labels))
            if len(labels) <= 6
            else f"{len(labels):,} values"
        )
        missing = f"; {(codes < 0).sum():,} missing" if (codes < 0).any() else ""
        lines.append(f"#   {_quoted(name)}: {values}{missing}")

    def named(pattern: str) -> str | None:
        return next((name for name in found if re.fullmatch(pattern, name, re.IGNORECASE)), None)

    ids = [
        x
        for x in found
        if re.fullmatch(_PATIENT, x, re.IGNORECASE) and not re.search(_GROUP, x, re.IGNORECASE)
    ]
    patient = max(
        ids,
        key=lambda name: (
            bool(re.fullmatch(_SURELY_PATIENT, name, re.IGNORECASE)),
            len(found[name][1]),
        ),
        default=None,
    )
    long = patient is not None and len(found[patient][1]) < cells.n
    time = named(r"t|t0|time|visit|week|month|day|period|stage")
    text = _TEMPLATE.format(
        schema=(HOME / "workflow" / "schemas" / "config.schema.json").as_uri(),
        rows=cells.n,
        columns="\n".join(lines),
        data=_quoted(os.path.relpath(data, output.parent)),
        file=f"file: {json.dumps(file, ensure_ascii=False)}\n" * bool(file),
        id=f"id: {_quoted(patient)}" if patient else "# id: column",
        time=f"time: {_quoted(time or 'CHOOSE')}"
        if long
        else "# time: column              # only for a row per patient and time",
        stages="declared once, and repeated at every time"
        if long
        else "an entry for each stage, in order",
    )
    write_text(output, text)
    return output


def _read(data: Path, file: dict[str, str]) -> Sheet:
    """Of several tables it takes the largest, and names that in `file`."""
    try:
        return read_sheet(data, None, validate(FileOptions, file, "the options", []))
    except SeveralTables as several:
        if "table" in file:
            raise
        sheets = {name: _read(data, file | {"table": name}) for name in several.names}
        file["table"] = max(sheets, key=lambda x: len(sheets[x].rows) * len(sheets[x].columns))
        return sheets[file["table"]]


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[\w./][\w./-]*|-\d+", text) and text not in ("true", "false", "null")
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())
