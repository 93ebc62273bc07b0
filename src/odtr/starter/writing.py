"""Write the commented analysis file."""

import json
import os
import re
from collections.abc import Sequence
from math import inf
from pathlib import Path

from odtr.data.sources.cells import Cells
from odtr.data.sources.readers.choice import SeveralTables
from odtr.data.sources.reading import data_files, open_file, within_memory
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.files import HOME, write_text
from odtr.messages import starting as say
from odtr.messages.phrases import listing
from odtr.spec.loading import validate
from odtr.spec.model import LONG, FileOptions
from odtr.starter import exports, standards
from odtr.starter.guessing import Guessing
from odtr.starter.proposal import Proposal, Value
from odtr.starter.readings import add_readings

_TEMPLATE = """\
# yaml-language-server: $schema={schema}
# An odtr analysis. Replace each CHOOSE, then run `odtr check` on this file.
{columns}

data: {data}
{file}{where}{id}
{time}{visits}
{timeline}{records}{derive}
baseline: [CHOOSE]          # confounders known before the first treatment
# categorical: []           # covariates whose numbers are only codes

stages:                     # {stages}
  - covariates: []          # measured since the last stage, and before this treatment
    treatment: CHOOSE
    # tailoring: []         # what the rule may use; by default the whole history
{ending}goal: CHOOSE                # minimize or maximize

regimes:                    # what to compare the learned rule with
  usual: "usual()"          # usual care
  # never: 0
  # if_older: "age >= 65"
reference: usual
{markov}"""
_FLAGS = """\
    # observed: column      # 1 = still followed after this stage; or `censored`, if 1 = lost
    # event: column         # 1 = the event happened; then leave out `outcome`
"""
_MARKOV = """
# Over many stages few patients follow a regime throughout, and SDR's intervals are wide. With an
# `event` or a `reward`, and no final `outcome`:
# estimator: markov         # narrower, if the future depends on the past only through a state
"""
_DECISIONS = "    # decisions: every      # or first, or until_started\n"
_VISITS_DECIDED = "    # decisions: []         # the visits at which it is chosen, if not all\n"
_REWARD = "    # reward: column        # summed over the stages, beside or in place of `outcome`\n"
_NO_REWARD = "# no_reward: zero           # the reward of a stage without a record; or unknown\n"
_READINGS = {
    "early_end": "finished or dropout: those whose data stop early, and who lack the outcome",
    "visits": "in order; or give each its time, as in {baseline: 0, week_4: 28}",
    "late_entry": "or weight, to keep late entrants, if no treatment or covariate changes",
}
_TIMELINE = {
    "every": "the length of a stage; days, if the times are dates",
    "horizon": "the end of the last stage",
    "origin": "when each patient's time starts",
    "entry": "when they came under observation",
    "competing": "an event after which the other cannot happen",
    "end": "when their follow-up ended",
    "event": "1 = the event, at that end",
    "rows": "visits, start_stop, or the length of each row's period",
    "last_day": "whether a row covers the day of its stop: included or excluded",
    "started": "when treatment began; give `treatment` any name",
}
_ROWS = 200_000  # of each table that are looked at
_MOST_COLUMNS = 60  # to describe, of one among several tables


def write_starter(
    data: Path | Sequence[Path], output: Path | None, file: dict[str, str] | None = None
) -> Path:
    """For a data file, several, or a folder of them. It guesses the layout, and leaves the causal
    roles to the user."""
    given = [data] if isinstance(data, Path) else list(data)
    place = given[0].resolve() if given[0].name in ("", "..") else given[0]
    output = output or place.with_name(f"{_stem(place)}.yaml")
    if output.exists():
        raise InputError(say.starter_exists(str(output)))
    sheets, keys, skipped = _tables_among(given, file or {})
    paths = _by_name(list(sheets))
    options = {name: keys[path] for name, path in paths.items()}
    tables = {}
    for name, path in paths.items():
        tables[name] = Guessing(Cells(sheets[path], FileOptions.model_validate(keys[path]), []))
    made = standards.adam(tables) or standards.omop(tables)
    made = made or (exports.propose(tables) if len(tables) > 1 else tables[name].guess())
    main = made.main or name
    add_readings(made, tables[main])
    places = {x: os.path.relpath(paths[x], output.parent) for x in paths}
    ending = _DECISIONS if made.timeline else _FLAGS
    for key, value in made.stage.items():
        remark = made.remarks.get(key, "1 = it happened in this row's period")
        ending += _line(f"    {key}: {_written(value)}", remark)
    has_event = "event" in made.stage | made.timeline
    ending += _REWARD if made.timeline and not has_event else ""
    ending += "\n" if has_event else "\noutcome: CHOOSE\n"
    ending += _NO_REWARD if made.timeline and not has_event else ""
    visits = ""
    if "visits" in made.readings:
        remark = made.remarks.get("visits", _READINGS["visits"])
        visits = "\n" + _line(f"visits: {_written(made.readings.pop('visits'))}", remark).rstrip()
        ending = _VISITS_DECIDED + ending.replace(_DECISIONS, "")
    for key, value in made.readings.items():
        ending += _line(f"{key}: {_written(value)}", _READINGS[key])
    described = [main, *(x.table for x in made.records)]
    text = _TEMPLATE.format(
        schema=(HOME / "workflow" / "schemas" / "config.schema.json").as_uri(),
        columns="\n".join(
            [_columns(tables[x], places[x] if len(tables) > 1 else None) for x in described]
            + [_line(f"# Skipped {_quoted(x.name)}", why).rstrip() for x, why in skipped.items()]
        ),
        data=_quoted(places[main]),
        file=f"file: {json.dumps(options[main], ensure_ascii=False)}\n" if options[main] else "",
        where=f"where: {_quoted(made.where)}\n" if made.where else "",
        id=_line("id: CHOOSE", made.remarks["id"]).rstrip()
        if "id" in made.remarks
        else f"id: {_quoted(made.id)}"
        if made.id
        else "# id: column",
        visits=visits,
        derive="".join(f"derive:\n  {x}: {_quoted(y)}\n" for x, y in made.derive.items()),
        time=_line(f"time: {_written(made.time)}", made.remarks.get("time", "")).rstrip()
        if made.is_long
        else "# time: column              # only for a row per patient and time",
        timeline=_timeline(made),
        records=_records(made, places, {x: y for x, y in options.items() if y != (file or {})}),
        stages="declared once, and repeated at every time"
        if made.is_long or made.timeline
        else "an entry for each stage, in order",
        ending=ending,
        markov=_MARKOV if _stages(made, tables[main]) > LONG else "",
    )
    write_text(output, text)
    return output


def _tables_among(
    given: list[Path], file: dict[str, str]
) -> tuple[dict[Path, Sheet], dict[Path, dict[str, str]], dict[Path, str]]:
    """Each table's first rows, and its keys of `file`. A folder may also hold a licence or notes,
    so last comes why any of its files was skipped."""
    sheets, keys, skipped = {}, {}, {}
    for path in (x for place in given for x in data_files(place)):
        keys[path] = dict(file)
        try:
            sheet = _read(path, keys[path])
        except InputError as error:
            if path in given:
                raise
            skipped[path] = f"it cannot be read as a table: {error}".replace(str(path), path.name)
            continue
        is_prose = len(sheet.columns) < 2 or not len(sheet.rows) and path.suffix.lower() == ".txt"
        if path in given or not is_prose:
            sheets[path] = sheet
        else:
            skipped[path] = "it is not a table"
    if not any(len(x.rows) for x in sheets.values()):
        raise InputError(say.no_table_to_start_from(str(given[0]), list(skipped.values())))
    return sheets, keys, skipped


def _stages(made: Proposal, main: Guessing) -> float:
    """How many the proposal gives; without end if that is left to the user."""
    if made.timeline:
        every, horizon = made.timeline.get("every"), made.timeline.get("horizon")
        if isinstance(every, float | int) and isinstance(horizon, float | int):
            return horizon / every
        return inf
    return len(main.found[made.time][1]) if made.time else 1


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix in (".gz", ".bz2", ".xz") else path.stem


def _by_name(paths: list[Path]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in paths:
        if (other := found.setdefault(_stem(path), path)) != path:
            raise InputError(say.files_share_name(str(other), str(path)))
    return found


def _columns(table: Guessing, name: str | None) -> str:
    """`name` is given for one of several tables."""
    subject = f"{_quoted(name)} has" if name else "The data have"
    rows = f"{table.cells.n:,} rows" + " or more, of which those were read," * (
        table.cells.n == _ROWS
    )
    lines = [f"# {subject} {rows} and these columns:"]
    for column, (codes, labels) in list(table.found.items())[: _MOST_COLUMNS if name else None]:
        values = (
            listing(_quoted(x[:20]) for x in sorted(labels))
            if len(labels) <= 6
            else f"{len(labels):,} values"
        )
        missing = f"; {(codes < 0).sum():,} missing" if (codes < 0).any() else ""
        lines.append(f"#   {_quoted(column)}: {values}{missing}")
    if name and len(table.found) > _MOST_COLUMNS:
        lines.append(f"#   and {len(table.found) - _MOST_COLUMNS:,} more")
    return "\n".join(lines)


def _timeline(made: Proposal) -> str:
    text = _line("timeline:", made.remarks.get("timeline", "a proposal: check each line"))
    for key, value in made.timeline.items():
        text += _line(f"  {key}: {_written(value)}", made.remarks.get(key, _TIMELINE[key]))
    return text if made.timeline else ""


def _records(made: Proposal, places: dict[str, str], options: dict[str, dict[str, str]]) -> str:
    text = "records:\n" if made.records else ""
    for entry in made.records:
        keys = {"data": places[entry.table]} | entry.keys
        parts = [f"{key}: {_written(value)}" for key, value in keys.items()]
        if entry.table in options:
            parts.append(f"file: {json.dumps(options[entry.table], ensure_ascii=False)}")
        text += _line(f"  - {{{', '.join(parts)}}}", entry.remark)
    if made.unplaced:
        names = listing((_quoted(places[x]) for x in made.unplaced), 50)
        text += f"# Not placed; add any that you need under `records`: {names}\n"
    return text


def _line(text: str, remark: str) -> str:
    remark = "".join(x if x.isprintable() else " " for x in remark)
    return f"{text:27} # {remark}\n" if remark else f"{text}\n"


def _written(value: Value) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_quoted(x)}: {y}' for x, y in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_quoted, value))}]"
    return f"{value:g}" if isinstance(value, float | int) else _quoted(value or "CHOOSE")


def _read(data: Path, file: dict[str, str]) -> Sheet:
    """Of several tables it takes the largest, and names that in `file`."""
    try:
        with within_memory(str(data)):
            return open_file(data, None, validate(FileOptions, file, "the options", [])).head(_ROWS)
    except SeveralTables as several:
        if "table" in file:
            raise
        sheets = {name: _read(data, file | {"table": name}) for name in several.names}
        file["table"] = max(sheets, key=lambda x: len(sheets[x].rows) * len(sheets[x].columns))
        return sheets[file["table"]]


def _quoted(text: str) -> str:
    plain = re.fullmatch(r"[\w./][\w./-]*|-\d+", text) and text not in ("true", "false", "null")
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())
