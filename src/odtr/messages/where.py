"""Choosing rows with `where`."""

from odtr.messages.message import note, refusal, warning
from odtr.messages.phrases import listing

# Each refusal is led by the table and its key.


@refusal
def where_has_no_dates() -> str:
    return (
        "it compares with a date, but no column in it holds dates. For dates that became "
        "numbers, set `file: {day_zero: ...}`."
    )


@refusal
def where_date_with_number(column: str) -> str:
    return (
        f"it compares the dates of '{column}' with a number. Write a whole date in quotes, as in "
        "'2024-01-31'."
    )


@refusal
def where_with_lag() -> str:
    return "it looks at one row at a time. Remove lag()."


@refusal
def where_code_lost_digits(column: str, label: str) -> str:
    return (
        f"'{column}' was saved as numbers, which lose the last digits of {label}. "
        "Export it again as text."
    )


@refusal
def where_limit_on_text(column: str, cell: str) -> str:
    return f"'{column}' holds text, such as '{cell}'. Use == or in."


@warning(
    headline=(
        "A code in {source} is spelt in several ways and only one is matched, so some of its "
        "records may be missed."
    ),
    meaning=(
        "The column holds other spellings of a code that `where` names: the same number with "
        "other leading zeros, or the same letters in another case. Only the spelling that you "
        "wrote is matched."
    ),
    effect=(
        "If the spellings are one code, some of its records are missed. Events, treatments or "
        "diagnoses are then undercounted."
    ),
    remedy=(
        "If they are one code, list each spelling, as in `code in ['0420', '420']`. All are "
        "then matched, though the warning remains until the data spell the code in one way. "
        "If they are different codes, nothing is needed."
    ),
)
def where_tells_spellings_apart(source: str, label: str, others: list[str]) -> str:
    return (
        f"In {source}, `where` tells '{label}' from {listing(others)}. If they are one code, list "
        "each spelling."
    )


@note
def where_empty_cells(source: str, column: str, count: int) -> str:
    return f"In {source}, {count:,} cells of '{column}' are empty, and meet no limit in `where`."


@warning(
    headline=(
        "Some cells of {column} are not numbers or dates and count as empty, so rows may be "
        "wrongly left out."
    ),
    meaning=(
        "`where` compares a column with a number or a date, and some of its cells are "
        "neither, such as `<5` or `pending`. They are treated as empty, so they meet no "
        "limit."
    ),
    effect=(
        "Those rows may be left out although they belong in the analysis. If they differ from "
        "the rest, as results below a detection limit do, that can bias the estimates."
    ),
    remedy=(
        "Correct the cells or, if they mean missing, list them under `file: {missing: "
        "[...]}`. Or name them in the condition, as in `value < 10 or value == '<5'`, which "
        "keeps those rows though the warning remains."
    ),
)
def where_cannot_compare(source: str, column: str, count: int, row: int, cell: str) -> str:
    return (
        f"In {source}, `where` cannot compare {count:,} cells of '{column}' (first: row {row}, "
        f"'{cell}'). They count as empty."
    )
