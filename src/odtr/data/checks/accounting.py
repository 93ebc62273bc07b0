"""What became of every record, and what is wrong with those that are used."""

from collections.abc import Iterator

import numpy as np

from odtr.arrays import Array
from odtr.data.design.staging import Staging
from odtr.data.design.study_table import TableAccount
from odtr.data.history.bad_records import InUse, bad_cells, without_patients
from odtr.data.history.model import Fault
from odtr.data.history.table import Table
from odtr.messages import record_tables as say
from odtr.messages.message import Message
from odtr.messages.treatments import no_first_treatment

FATES = [
    "used",
    "patient not in the main table",
    "patient not in the cohort",
    "not a measurement that the analysis uses",
    "no time",
    "after the patient's end",
    "after the start of the patient's last stage",
    "empty, too old, or replaced by a later one",
]
UNMET = "does not meet `where`"
USED, _STRANGER, _OUTSIDE, UNNEEDED, _UNTIMED, _AFTER_END, _LATE, _REPLACED = range(len(FATES))


def fates(staging: Staging, table: Table) -> Array:
    """For each record, an index into `FATES`."""
    patient, grid, follow_up = table.patient, staging.grid, staging.values.histories.follow_up
    reasons = {  # the first that holds counts
        _STRANGER: (patient < 0) & ~table.left_out,
        _OUTSIDE: ~np.append(staging.included, False)[patient],
        UNNEEDED: ~table.relevant,
    }
    if table.is_timed:
        used = table.used | staging.values.used[table.offset : table.offset + table.cells.n]
        late = table.time > grid.edges[grid.counts - 1][patient]
        reasons[_UNTIMED] = np.isnan(table.time)
        reasons[_UNTIMED][table.padding] = False
        reasons[_AFTER_END] = (table.time > follow_up.end[patient]) & follow_up.names_end
        reasons[USED] = used & ~late if table.keys.is_episodes else used
        reasons[_LATE] = late
    otherwise = np.int8(_REPLACED if table.is_timed else USED)
    return np.select(list(reasons.values()), [np.int8(fate) for fate in reasons], otherwise)


def table_account(table: Table, fate: Array) -> TableAccount:
    counts = np.bincount(fate, table.cells.sheet.weights, len(FATES)).astype(int)
    counts[_OUTSIDE] += table.outside
    early = int(((fate == USED) & (table.time < 0)).sum()) if table.is_timed else 0
    left_out = dict(zip([UNMET, *FATES[1:]], [table.unmet, *counts[1:].tolist()]))
    left_out = {why: x for why, x in left_out.items() if x}
    used, order = int(counts[USED]), table.reader.order_found
    return TableAccount(table.source, used, early, left_out, table.gives, order)


def records_left_out(table: Table, fate: Array) -> Iterator[Message]:
    late = np.flatnonzero(fate == _AFTER_END)
    if len(late):
        due_until = np.broadcast_to(table.due_until, table.patients)
        late = late[table.time[late] > due_until[table.patient[late]]]
    for kind, rows in (
        (say.records_of_strangers, np.flatnonzero(fate == _STRANGER)),
        (say.records_without_a_time, np.flatnonzero(fate == _UNTIMED)),
        (say.records_after_end, late),
    ):
        if len(rows):
            yield kind(table.source, table.cells.sheet.count(rows), table.row_number(rows))


def bad_records(staging: Staging) -> Iterator[Message]:
    values, edges = staging.values, staging.grid.edges
    analysis, histories = values.analysis, values.histories
    until = np.where(staging.chosen, np.fmin(values.follow_up.end, edges[-1]), edges[0])
    episodes_until = edges[-1 if analysis.outcome or analysis.reward else -2]
    in_use = InUse(values.used, episodes_until, staging.chosen, histories.has_origin, until)
    return bad_cells(analysis, histories.tables, in_use)


def faults_in_cohort(staging: Staging) -> Iterator[Message]:
    histories = staging.values.histories
    for fault in [*_no_first_treatment(staging), *histories.faults]:
        patients = fault.patients & staging.chosen
        if patients.any():
            table, ids = fault.table, histories.ids[patients]
            problem = fault.problem.followed_by(without_patients(histories.tables[0], ids))
            rows = table.first_rows()[patients]
            if (absent := rows < 0).any():
                place = say.without_rows(table.source, absent.sum(), ids[absent][0], fault.column)
                yield problem.at(place, " ")
            yield from table.cells.refusals(fault.column, rows[~absent], problem)


def _no_first_treatment(staging: Staging) -> Iterator[Fault]:
    """Where stages are built by `timeline`, one of its keys is the likely cause."""
    values, table = staging.values, staging.table
    histories, stage = values.histories, values.stage
    if histories.edges is None and not stage.eligible and stage.decides(0, staging.grid.edges[0]):
        for name in values.treatments:
            untold = np.isnan(table.at(table.columns[name].values, 0)) & histories.has_origin
            holder = next((x for x in histories.tables if x.cells.has(name)), histories.tables[0])
            yield Fault(untold & staging.included, holder, name, no_first_treatment())
