"""Opening a data file."""

from odtr.messages.message import Message, detail, note, refusal, warning
from odtr.messages.phrases import listing


@refusal
def no_such_file(path: str) -> str:
    return (
        f"{path}: there is no such file. Check the path; in an analysis file it starts from "
        "that file's folder."
    )


@refusal
def folder_without_parquet(path: str) -> str:
    return f"{path}: this folder holds no Parquet files. Name the data file itself."


@refusal
def unknown_file_type(path: str, known: list[str]) -> str:
    return f"{path}: unknown file type. Save it as one of {listing(known, 20)}."


@refusal
def unreadable_file(path: str, suffix: str, cause: str) -> str:
    """`cause` is in the words of the library that reads such files."""
    return f"{path}: it cannot be read as a {suffix} file ({cause}). Export it again."


@refusal
def empty_file(path: str) -> str:
    return f"{path}: it is empty. Export the table again."


@refusal
def no_table_in_file(path: str) -> str:
    return f"{path}: it holds no table. Save a data frame or a filled sheet in it."


@refusal
def several_tables(path: str, tables: list[str], likely: str) -> str:
    return (
        f"{path}: it holds the tables {listing(tables)}. Choose one, as in "
        f"`file: {{table: {likely}}}` or, for a command, `--table`."
    )


@note
def read_as_windows_1252(file: str) -> str:
    return (
        f"{file} is not UTF-8, and was read as Windows-1252. If its labels look "
        "wrong, name its code page, as in `file: {encoding: cp1250}`."
    )


@refusal
def wrong_encoding(path: str, encoding: str | None) -> str:
    return (
        f"{path}: the text is not {encoding or 'UTF-8 or Windows-1252'}. Save it as UTF-8, or "
        "name its encoding, as in `file: {encoding: cp932}`."
    )


@refusal
def row_not_utf8(path: str, row: int) -> str:
    return (
        f"{path}, row {row}: this row is not UTF-8, though most of the file is. Retype it, or "
        "name the file's encoding, as in `file: {encoding: gbk}`."
    )


@refusal
def unclosed_quote(path: str, row: int, cause: str | None = None) -> str:
    """With a `cause`, Python's reader gave up at this row, and the mark may be earlier."""
    if cause:
        return f"{path}, row {row}: {cause}. Look for a quotation mark that is never closed."
    return (
        f"{path}, row {row}: a quotation mark opens here and swallows the rows after "
        "it. Close it or remove it."
    )


@refusal
def ragged_row(path: str, row: int, cells: int, columns: int) -> str:
    return (
        f"{path}, row {row}: it has {cells} cells, but the header has {columns}. "
        "Complete the row, quote any cell that holds the separator, or remove the row if "
        "it is not a patient's."
    )


@refusal
def unreadable_r_column(path: str, column: str, reason: Message) -> str:
    return (
        f"{path}, column '{column}': {reason}. Convert it in R, as with "
        f"`d${column} <- as.numeric(d${column})`, and save again."
    )


@detail
def r_class_unknown(classes: list[str]) -> str:
    return f"it has R's class {listing(classes)}, which odtr does not know"


@detail
def r_matrix() -> str:
    return "it is a matrix with several columns"


@detail
def r_list() -> str:
    return "it is a list, and not a plain vector"


@warning(
    headline=(
        "An R file was saved in a text format that odtr cannot fully read, so some of its columns "
        "may be wrong."
    ),
    meaning=(
        "An R file was saved in R's text format, and holds a column of a class that odtr "
        "cannot interpret in that format."
    ),
    effect=(
        "The column is read as the bare values that R stores, which may not be what R shows. "
        "Dates, for example, may become numbers."
    ),
    remedy="Save the file again with `saveRDS` or `save`, without `ascii = TRUE`.",
)
def r_text_format(file: str, cause: str) -> str:
    """`cause` is a sentence from the package rdata."""
    return f"{file}: {cause} Its columns may be misread: save the file without `ascii = TRUE`."


@refusal
def line_too_long(path: str, row: int, limit: int) -> str:
    return (
        f"{path}, row {row}: this line is over {limit:,} bytes long, so it is no row of a table. "
        "Export the table again, with each row on a line of its own."
    )


@refusal
def file_swells(path: str, limit: int) -> str:
    return (
        f"{path}: it unpacks to over {limit} times its own size, which no real table does. Export "
        "it again or, if it is what you meant, save it as an uncompressed CSV file."
    )


@refusal
def out_of_memory_reading(source: str) -> str:
    return (
        f"{source}: memory ran out while it was read. Keep fewer of its rows with `where`, or "
        "allow more memory. An R file is read whole, so save a large table as Parquet."
    )


@refusal
def versioned_table(path: str, kind: str) -> str:
    return (
        f"{path}: this folder belongs to a table in the format of {kind}, which keeps the files of "
        "rows that were since corrected or deleted. Export the table's current rows to a new "
        "Parquet file or folder, and name that."
    )


@refusal
def folder_of_tables(path: str, tables: list[str]) -> str:
    return (
        f"{path}: this folder holds tables with different columns: {listing(tables)}. Name one of "
        "them under `data`, and any others under `records`."
    )


@warning(
    headline=(
        "Some files of a table lack the column {column}, so it counts as missing in their rows."
    ),
    meaning=(
        "A folder of Parquet files is read as one table, and some of its files lack a column "
        "that the analysis uses."
    ),
    effect=(
        "The column is read as empty in those files' rows. If they have it under another name, "
        "its values are lost."
    ),
    remedy=(
        "Give the column one name in every file. If it was not recorded when those files were "
        "written, nothing is needed."
    ),
)
def column_in_some_parts(folder: str, column: str, count: int, first: str) -> str:
    return (
        f"In {folder}, {count:,} of the files lack the column '{column}' (first: {first}). It is "
        "read as empty there."
    )
