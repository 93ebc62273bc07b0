"""`odtr check`: what an analysis would be run on, and how long it would take."""

from dataclasses import replace

import pandas as pd

from odtr.children import study_in_memory
from odtr.data.checks.patient import Record, records_of
from odtr.data.design.cohort import Cohort
from odtr.data.design.study_table import Account
from odtr.data.history.log import Log
from odtr.data.preparation import checked_staging, read_histories
from odtr.errors import InputError
from odtr.intake import Intake
from odtr.machine import usable_cores
from odtr.messages.frame import messages_frame
from odtr.messages.starting import no_such_patient
from odtr.pipeline.checking import Checked
from odtr.pipeline.duration import cpu_seconds, in_words
from odtr.pipeline.graph import Graph
from odtr.pipeline.task import in_order
from odtr.report import reading_tables
from odtr.report.preview import (
    cohort_summary,
    models_summary,
    outcomes_summary,
    patient_rows,
    patient_summary,
)
from odtr.results.model_inputs import model_inputs
from odtr.spec.children import for_outcome
from odtr.spec.labels import as_label


class Checkup(str):
    """What `odtr.check` returns: the text that `odtr check` prints, with the same as tables.

    Attributes
    ----------
    cohort_flow : DataFrame
        step, patients: how many are left after each condition.
    follow_up : DataFrame
        stage, at_risk, events, competing, censored. Under `timeline`, also the shares of covariate
        values that are carried_forward or missing.
    treatments : DataFrame
        stage, treatment, patients. A dose has its lowest, median and highest instead of levels.
    variables : DataFrame
        stage, column, role, levels (of a category or treatment, in order), missing (among
        the stage's patients). Under left truncation this and `treatments` count those who have yet
        to enter, while at_risk does not.
    models : DataFrame
        model, sees: the variables that each model and rule is given, in words.
    records : DataFrame
        table, fate, records: what became of each table's rows under `timeline`.
    stages : DataFrame or None
        Under `timeline`, the table that was built, with ids as text. A run writes it as stages.csv.
    patient : DataFrame or None
        time, source, fate, values: the records and stages of the patient who was asked for.
    messages : DataFrame
        code, level, text: each warning and note. docs/messages.md explains the warnings' codes.
    warnings, notes : list of str
        Their text alone.

    Examples
    --------
    >>> import odtr
    >>> variables = odtr.check(odtr.example()).variables
    >>> variables.set_index("column").loc["sex", "levels"]
    ['female', 'male']
    """

    cohort_flow: pd.DataFrame
    follow_up: pd.DataFrame
    treatments: pd.DataFrame
    variables: pd.DataFrame
    models: pd.DataFrame
    records: pd.DataFrame
    stages: pd.DataFrame | None
    patient: pd.DataFrame | None
    messages: pd.DataFrame
    warnings: list[str]
    notes: list[str]

    def __repr__(self) -> str:
        return str(self)


def preview(intake: Intake, patient: object) -> str:
    """The text alone."""
    return _described(intake, intake.check(), patient)[0]


def checkup(intake: Intake, patient: object) -> Checkup:
    checked = intake.check()
    text, rows, records = _described(intake, checked, patient)
    found = Checkup(text)
    cohort = checked.cohort
    built = checked.built
    account = built.account if built else None
    steps = account.flow if account else intake.study[1]
    found.cohort_flow = reading_tables.cohort_flow(checked.given, cohort, steps)
    found.follow_up = reading_tables.follow_up(cohort, account)
    found.treatments = reading_tables.treatments(cohort)
    found.variables = reading_tables.variables(cohort)
    found.models = pd.DataFrame(model_inputs(cohort.outline, Graph(checked).visible))
    found.records = reading_tables.records(records)
    found.stages = built.frame if built else None
    found.patient = rows
    remarks = [*cohort.outline.notes, *checked.binding.notes, *checked.binding.foreseen]
    found.messages = messages_frame(remarks)
    found.warnings = [x.text for x in remarks if x.level == "warning"]
    found.notes = [x.text for x in remarks if x.level == "note"]
    return found


def _described(
    intake: Intake, checked: Checked, patient: object
) -> tuple[str, pd.DataFrame | None, Account | None]:
    """The text; if it is of one patient, their table; and what became of the records."""
    if patient is None:
        text, account = _whole_cohort(intake, checked)
        return text, None, account
    name = as_label(patient)
    cohort, account = checked.cohort, checked.built.account if checked.built else None
    rows = patient_rows(name, cohort, _records(intake, cohort, name))
    return patient_summary(name, cohort, rows), reading_tables.patient(rows), account


def _with_outcomes(account: Account, outcomes: dict[str, Checked]) -> Account:
    """A table of records is accounted for again for each other outcome that reads more of it."""
    tables = []
    for k, table in enumerate(account.tables):
        theirs = {name: x.built.account.tables[k] for name, x in outcomes.items() if x.built}
        more = [
            replace(x, source=f"{x.source}, for '{name}'")
            for name, x in theirs.items()
            if k and not set(x.gives) <= set(table.gives)
        ]
        tables += [table, *more] if table.gives or not more else more
    return replace(account, tables=tables)


def _whole_cohort(intake: Intake, checked: Checked) -> tuple[str, Account | None]:
    binding = checked.binding
    graph, last, children = study_in_memory(intake, checked)
    outcomes = {x.name: x.graph.checked for x in children if x.kind == "outcome"}
    account = _with_outcomes(checked.built.account, outcomes) if checked.built else None
    tasks = in_order([last])
    jobs = len(tasks) + 1 + bool(intake.recipe or account)
    seconds = cpu_seconds(tasks, checked.cohort, graph.size)
    cores = min(usable_cores(), graph.size.folds * intake.analysis.repeats + 1)
    text = (
        cohort_summary(
            checked.analysis,
            checked.cohort,
            account,
            binding.rules,
            binding.notes + binding.foreseen,
        )
        + "".join(f"\n{x}" for x in outcomes_summary({k: x.cohort for k, x in outcomes.items()}))
        + f"\n{models_summary(model_inputs(checked.cohort.outline, graph.visible))}"
        + f"\nA run has {jobs:,} jobs, and one more for each figure. It should take roughly "
        f"{in_words(seconds / cores)} on {cores} core{'s' if cores > 1 else ''} here."
    )
    return text, account


def _records(intake: Intake, cohort: Cohort, name: str) -> list[Record]:
    """Under `timeline`, also for a patient who is not in the cohort."""
    analysis, log = intake.analysis, Log()
    sheets = intake.read(name) if analysis.timeline else []
    histories = read_histories(analysis, sheets, log) if sheets else None
    ids = list(histories.ids if histories else cohort.ids)
    if name not in ids:
        raise InputError(no_such_patient(name, ids[:5], len(ids)))
    if not histories:
        return []
    others = {}
    for outcome, keys in analysis.outcomes.items():
        child = for_outcome(analysis, keys)
        theirs = read_histories(child, intake.of(child).read(name), log)
        others[outcome] = checked_staging(child, theirs, log)
    return records_of(checked_staging(analysis, histories, log), ids.index(name), sheets, others)
