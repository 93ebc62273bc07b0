"""New patients' histories, which are still open, and their stages. Both are made as the study's
were."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from odtr.arrays import Array, Json
from odtr.data.checks.accounting import fates, records_left_out
from odtr.data.design.staging import Staging
from odtr.data.design.study_table import Account, StudyTable
from odtr.data.history.column import Column
from odtr.data.history.kinds import ReadColumn
from odtr.data.history.log import Log
from odtr.data.history.reading_tables import open_table, read_tables
from odtr.data.history.records.histories import open_from_records
from odtr.data.history.records.own_values import is_baseline_only
from odtr.data.history.staged_tables import open_from_table
from odtr.data.history.timeline_keys import keys_of, named
from odtr.data.preparation import checked_staging
from odtr.data.sources.cells import Cells
from odtr.data.sources.dates import TimeReader
from odtr.data.sources.sheet import Sheet
from odtr.errors import InputError
from odtr.messages import advice as say
from odtr.messages.message import Message
from odtr.messages.outcomes import empty_rewards, outcome_on_stage_edge
from odtr.rules.document import RuleDocument, StoredStage, StoredTable
from odtr.spec.derived import measured, raw
from odtr.spec.expressions import columns_in, rewritten
from odtr.spec.labels import as_code
from odtr.spec.model import Analysis, FileOptions, StageSpec
from odtr.spec.summaries import SUMMARIES, has_summary

Table: TypeAlias = pd.DataFrame | str | Path
_KEYS = (
    "id time visits derive cohort baseline categorical stages timeline records goal where "
    "no_reward recorded"
)
_DATE_KEYS = {"dates", "partial_dates", "zone", "day_zero"}


def recipe_keys(given: Analysis, edges: list[float], account: Account | None) -> Json | None:
    """The keys that rule.json keeps under `making`, unless the rule reads a table's columns as they
    stand. The stages are fixed as they were built. So are the names that each table of
    records gave, which new patients may have none of, and the readings that were guessed."""
    is_plain = all(len(x.parts) < 2 and not (x.bins or x.reward) for x in given.stages)
    is_derived = any(name in given.derive or measured(name) for name in given.columns())
    inputs = [x for x in given.columns() if x != given.outcome]
    fills_rows = any(given.recorded_as(x) == "per_patient" for x in inputs)
    if (
        is_plain
        and not (given.visits or given.file.numbers)
        and not (is_derived or fills_rows or given.timeline or given.cohort or given.where)
    ):
        return None
    keys = given.model_dump(mode="json", include=set(_KEYS.split()), exclude_defaults=True)
    if given.timeline and account:
        keys["timeline"] |= {"every": edges[:-1], "horizon": edges[-1]}
        _add_guesses(keys, account.notes)
        _add_own_values(keys, given, account)
        if given.timeline.last_day == "included" and _has_start_stop_rows(account):
            keys["timeline"]["rows"] = "start_stop"  # new patients' rows may have no stops yet
    for entry in keys.get("records", []):
        entry["data"] = Path(entry["data"]).name
    if account and any(x.name for x in given.records):
        keys["names"] = account.names
    file = given.file.model_dump(include={"numbers", *_DATE_KEYS}, exclude_defaults=True)
    return keys | {"file": file}


def stored_tables(built: StudyTable | None) -> list[StoredTable]:
    return [StoredTable(x.gives, x.date_order) for x in built.account.tables] if built else []


def _add_guesses(keys: Json, notes: list[Message]) -> None:
    """A few new patients could not show again how the study's rewards and values were read."""
    guesses: dict[str, set[str]] = {}
    # These two say nothing of how the key's other cases were read.
    notes = [x for x in notes if not x.is_a(empty_rewards, outcome_on_stage_edge)]
    for fields in (x.fields for x in notes if "setting" in x.fields):
        key, reading = fields["setting"], fields["reading"]
        if key in ("recorded", "results_cover"):  # these are by column
            section = keys if key == "recorded" else keys["timeline"]
            section.setdefault(key, {})[fields["column"]] = reading
        else:
            guesses.setdefault(key, set()).add(reading)
    for key, (reading, *others) in guesses.items():
        if others:  # the parts of a derived reward were read in different ways
            continue
        if key == "no_reward" and reading == "unknown":
            # Advice takes 0 by default. To declare that would make empty cells 0 as well.
            keys[key] = reading
        elif key in ("first_reward", "empty_reward"):
            keys["timeline"][key] = reading


def _add_own_values(keys: Json, given: Analysis, account: Account) -> None:
    """How the study read each column of the visits, where advice would read it otherwise."""
    stage = given.stages[0]
    covariates = raw([*given.baseline, *stage.covariates], given.derive, given.cohort)
    for column, is_own in account.is_own.items():
        is_settled = given.recorded_as(column) or column not in covariates
        is_settled = is_settled or column in raw(stage.parts, given.derive)
        if not is_settled and is_own != is_baseline_only(given, column):
            keys.setdefault("recorded", {})[column] = "per_patient" if is_own else "per_row"


def _has_start_stop_rows(account: Account) -> bool:
    """Whether the main table was found to have them."""
    found = {"reading": "start_stop", "subject": account.tables[0].source}
    return any(found.items() <= x.fields.items() for x in account.notes)


def _keeps_own_values(document: RuleDocument) -> bool:
    """Rules from before 0.4 do not say which columns hold one value for each patient."""
    return not (document.odtr_version or "0.3.").startswith("0.3.")


def recipe_of(making: Json | None) -> Analysis:
    return Analysis.model_validate({key: x for key, x in (making or {}).items() if key != "names"})


def reading_keys(document: RuleDocument, options: FileOptions) -> Analysis:
    """How to read new patients' tables, which were saved with these `options`."""
    if document.making:
        keys = recipe_of(document.making)
    else:
        stages = [_keys_of_stage(x, document) for x in document.stages]
        given = {"id": document.id, "time": document.time, "baseline": document.baseline}
        stages = stages[:1] if document.time else stages
        keys = Analysis.model_validate(given | {"stages": stages, "goal": document.goal})
    given = options.model_dump(exclude_defaults=True)
    keys.file = _with_options(keys.file.model_copy(update={"missing": document.missing}), given)
    for entry in keys.records:
        if entry.file:  # the options are not for what the study said of this table alone
            own = {"table", *entry.file.model_dump(exclude_defaults=True)} - {"missing", "numbers"}
            entry.file = _with_options(entry.file, {x: given[x] for x in given.keys() - own})
    return keys


def _with_options(study: FileOptions, given: Json) -> FileOptions:
    """What the cells mean is kept, but how a file is saved may differ between exports."""
    kept = study.model_dump(include={"table", *_DATE_KEYS})
    missing = [*study.missing, *given.get("missing", [])]
    numbers = study.numbers | given.get("numbers", {})
    return FileOptions.model_validate(kept | given | {"missing": missing, "numbers": numbers})


def _keys_of_stage(stage: StoredStage, document: RuleDocument) -> StageSpec:
    treated = [x for x in document.stages if x.treatment]
    decision = treated[0] if document.time else stage
    return StageSpec(
        covariates=[x for x in stage.covariates if x != decision.treatment],
        treatment=decision.treatment,
        probabilities={name: name for name in decision.chances},
        decisions=[float(x.time or x.number) for x in treated],
        carry=stage.carry,
        observed=stage.observed,
        censored=stage.censored,
        competing=stage.competing,
        event=stage.event,
    )


def summarises_history(document: RuleDocument) -> bool:
    """Whether the rule or its columns have a total, an average or a streak."""
    derived = (document.making or {}).get("derive", {}).values()
    trees = [tree for rule in document.rules.values() for tree in rule.expressions]
    trees += [stage.eligible for stage in document.stages if stage.eligible]
    plain = [rewritten(x, lambda node: [] if node[0] in SUMMARIES else None) for x in trees]
    return any(map(has_summary, derived)) or plain != trees


def columns_of(document: RuleDocument) -> dict[str, str]:
    """The column of each of a rule's variables."""
    found = {name: name for name in document.baseline}
    for stage in (x.stage for x in document.stages):
        names = filter(None, [*stage.covariates, *stage.decision.chances, stage.treatment])
        found |= {stage.variable(name): name for name in names}
    return found


def binary_columns(document: RuleDocument) -> set[str]:
    features = [x for rule in document.rules.values() for x in rule.features if x.get("binary")]
    columns = columns_of(document)
    by_range = {name for name, limits in document.ranges.items() if limits == (0, 1)}
    return {columns[x["variable"]] for x in features} | by_range


def as_in_training(document: RuleDocument) -> ReadColumn:
    binary = binary_columns(document)
    levels_of = {x: document.levels[name] for name, x in reversed(columns_of(document).items())}

    def read(cells: Cells, column: str, used: Array) -> Column:
        if column not in levels_of:  # a part of a joint treatment, or one that the rule lacks
            return Column(*cells.variable(column, used, categorical=True, as_codes=False))
        if (levels := levels_of[column]) is None:
            return Column(cells.numbers(column, used, words=column in binary))
        quoted = any(as_code(level.strip("'")) == level != level.strip("'") for level in levels)
        return Column(*cells.variable(column, used, categorical=True, as_codes=quoted))

    return read


def open_stages(
    document: RuleDocument, keys: Analysis, tables: Sequence[Table], at: str | None, log: Log
) -> Staging:
    names, stored = (document.making or {}).get("names"), document.tables
    if len(tables) != 1 + len(keys.records):
        needed = _needed_records(document, keys)
        records = [keys.records[k] for k in needed]
        if len(tables) != 1 + len(needed):
            files = ([x.data for x in part] for part in (keys.records, records))
            raise InputError(say.wrong_number_of_tables(*files))
        keys = keys.model_copy(update={"records": records})
        names, stored = (
            names and [names[k] for k in needed],
            [stored[0], *(stored[k + 1] for k in needed)],
        )
    opened = [
        open_table(keys, k, Path(x) if isinstance(x, str) else x, own.data or "the data")
        for k, (x, own) in enumerate(zip(tables, keys_of(keys)))
    ]
    sheets = read_tables(keys, opened, to_advise=True)
    if keys.timeline:
        keys, may_guess = _with_date_orders(keys, sheets, stored), not _keeps_own_values(document)
        histories = open_from_records(keys, sheets, log, at, names, guesses_own_values=may_guess)
    else:
        times = [x.time for x in document.stages]
        histories = open_from_table(keys, sheets[0], log, times, as_in_training(document))
    staging = checked_staging(keys, histories, log)
    for table in histories.tables:
        log.extend(records_left_out(table, fates(staging, table)))
    return staging


def _needed_records(document: RuleDocument, keys: Analysis) -> list[int]:
    """The places of the tables that give an input of the rule, or on which the stages rest. Without
    an `origin`, the first record in any table may be time zero."""
    if not (document.tables and keys.timeline and keys.timeline.origin):
        return list(range(len(keys.records)))
    variables = [x for stage in document.stages for x in columns_in(stage.eligible or ["unknown"])]
    variables += [x for y in document.rules.values() for x in (*y.variables, *y.effect_variables)]
    columns = columns_of(document)
    stage = keys.stages[0].model_copy(update={"covariates": [columns[x] for x in variables]})
    wanted = set(named(keys.model_copy(update={"baseline": [], "stages": [stage]})))
    entries = enumerate(zip(keys.records, document.tables[1:]))
    return [k for k, (own, x) in entries if own.is_plain_episodes or wanted & set(x.gives)]


def _with_date_orders(keys: Analysis, sheets: list[Sheet], stored: list[StoredTable]) -> Analysis:
    """A table's dates are in the study's order, unless they or a key say otherwise."""
    files = [x.file or keys.file for x in keys_of(keys)]
    for k, (sheet, table) in enumerate(zip(sheets, stored)):
        if table.date_order and not files[k].dates:
            shown = TimeReader(Cells(replace(sheet, notes=[]), files[k], [])).order_shown()
            if shown in (None, table.date_order):
                files[k] = files[k].model_copy(update={"dates": table.date_order})
    # The tables are open by now, and one that names its sheet would take the main table's order.
    files = [x.model_copy(update={"table": None}) for x in files]
    records = [x.model_copy(update={"file": file}) for x, file in zip(keys.records, files[1:])]
    return keys.model_copy(update={"file": files[0], "records": records})
