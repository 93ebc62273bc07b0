"""What is wrong with some patients' records. It is refused once the cohort is known."""

from dataclasses import dataclass

from odtr.arrays import Array
from odtr.data.records.bad_records import without_patients
from odtr.data.records.table import Table
from odtr.data.records.tables import Tables


@dataclass(frozen=True)
class Fault:
    """Something wrong with some patients, which matters only if they are in the cohort."""

    patients: Array
    table: Table
    column: str
    problem: str
    remedy: str


def refuse_faults(tables: Tables, faults: list[Fault], included: Array) -> None:
    for fault in faults:
        patients = fault.patients & included
        rows = fault.table.first_rows(tables.n)[patients]
        remedy = f"{fault.remedy} {without_patients(tables, patients)}".strip()
        if (absent := rows < 0).any():
            who = tables.ids[patients][absent]
            tables.problems.append(
                f"{fault.table.source} has no row for {len(who):,} patients (first: {who[0]}), "
                f"so for '{fault.column}' {fault.problem}. {remedy}"
            )
        fault.table.cells.complain(fault.column, rows[~absent], fault.problem, remedy)
