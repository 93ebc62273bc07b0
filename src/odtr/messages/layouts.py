"""Wide and long tables."""

from odtr.messages.message import note, refusal, warning
from odtr.messages.phrases import listing

_TIMELINE = "If patients have their own times, add `timeline: {every: ...}` to build the stages."


@refusal
def no_rows_of_data(source: str) -> str:
    return f"{source}: it has no rows of data."


@refusal
def row_of_totals(cell: str) -> str:
    return f"{cell!r} looks like a row of totals. Remove the row."


@refusal
def duplicate_patient(cell: str) -> str:
    return (
        f"the id {cell!r} is a duplicate. Keep one row per patient, or for a long table name its "
        "`time` column."
    )


@refusal
def duplicate_visit(cell: str) -> str:
    return (
        f"the id {cell!r} is a duplicate at this time. Keep one row per patient and time. "
        f"{_TIMELINE}"
    )


@refusal
def empty_time() -> str:
    return "it is empty. Give every row a time."


@refusal
def time_is_no_stage(cell: str, times: list[str]) -> str:
    return f"{cell!r} is not a stage. The rule knows the times {', '.join(times)}."


@refusal
def too_many_times(source: str, column: str, count: int, limit: int) -> str:
    return (
        f"{source}, column '{column}': {count:,} distinct times, over the limit of {limit:,} "
        f"stages. {_TIMELINE}"
    )


@refusal
def skipped_time(source: str, row: int, time: str) -> str:
    return (
        f"{source}, row {row}: this patient has no row at time {time}, but has this later one. Add "
        f"the missing row, or remove the rows after the gap. {_TIMELINE}"
    )


@refusal
def horizon_before_data(column: str, first: str) -> str:
    return f"`horizon` is before the first time in '{column}', {first}. Give a later one."


@refusal
def no_row_before_horizon() -> str:
    return (
        "this patient has no row up to the `horizon`. Count time from each patient's own entry. "
        f"{_TIMELINE}"
    )


@refusal
def ambiguous_horizon(horizon: str) -> str:
    return (
        f"`horizon: {horizon}` is one stage's label and another's number. Put a word in the "
        f"labels, as in 'month {horizon}', and use that."
    )


@refusal
def horizon_without_event(stages: list[str]) -> str:
    return (
        "`horizon` must be a stage that ends with an `event`. Those are: "
        f"{listing(stages) or 'none'}."
    )


@note
def empty_stages(count: int, stage: str) -> str:
    return (
        f"{count:,} patients have nothing recorded from {stage} on. They count as censored just "
        "before it."
    )


@warning(
    headline=(
        "Patients whose records stop early count as dropouts, so the estimates are biased if they "
        "had in fact finished treatment."
    ),
    meaning=(
        "In a wide table, some patients have nothing from a stage on, and others have nothing but "
        "the final outcome. The first may have dropped out, or have finished early like the "
        "second."
    ),
    effect=(
        "Dropouts are replaced by patients who went on to later stages. If they had finished, "
        "that misstates their outcomes."
    ),
    remedy="Set `early_end: finished` or `early_end: dropout`.",
)
def empty_stages_unexplained(count: int, stage: str, others: int) -> str:
    return (
        f"{count:,} patients have nothing recorded from {stage} on. They count as censored just "
        f"before it. But {others:,} others have only the outcome. If all these had finished, the "
        "estimates are off."
    )


@refusal
def not_a_table() -> str:
    return (
        "`data` must be a pandas DataFrame, a polars one or an Arrow table. Name a file under the "
        "analysis's `data` key."
    )


@refusal
def too_many_rows(source: str, limit: int) -> str:
    return (
        f"{source}: more than {limit:,} rows would be used. Keep fewer with `where`, such as those "
        "of a sample of the patients."
    )


@refusal
def repeated_header(source: str, first: int, second: int, column: str) -> str:
    return (
        f"{source}: columns {first} and {second} are both headed '{column}'. Rename or remove one."
    )
