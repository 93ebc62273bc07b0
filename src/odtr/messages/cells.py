"""The cells of a table."""

from odtr.messages.message import detail, refusal
from odtr.messages.phrases import suggest


@refusal
def no_such_column(column: str, header: list[str]) -> str:
    hint = suggest(column, header) or " Check its spelling against the header."
    return f"there is no column '{column}'.{hint}"


@detail
def in_cells(source: str, column: str, row: int, count: int) -> str:
    """`row` is the first of `count` rows."""
    more = f" (and {count - 1:,} more)" if count > 1 else ""
    return f"{source}, column '{column}', row {row}{more}"
