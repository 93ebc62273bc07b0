"""Numbers, labels and dates in a table's cells."""

from odtr.messages.message import detail, note, refusal, warning
from odtr.messages.phrases import listing, suggest


@refusal
def no_such_column(column: str, header: list[str]) -> str:
    hint = suggest(column, header) or " Check its spelling against the header."
    return f"there is no column '{column}'.{hint}"


@detail
def in_cells(source: str | None, column: str, row: int, count: int) -> str:
    """`row` is the first of `count` rows."""
    more = f" (and {count - 1:,} more)" if count > 1 else ""
    table = f"{source}, " if source else ""
    return f"{table}column '{column}', row {row}{more}"


# A refusal that takes a `cell` is led by `in_cells`, and `cell` is the first one's text.

_LIST_AS_MISSING = "Correct it, or list it under `file: {missing: [...]}`."
_OR_CATEGORICAL = " If the column holds categories, list it under `categorical`."
CONTINUOUS = (
    "It looks continuous: give the stage `bins` to make bands of it, or `continuous: true`."
)


def give_number(cell: str) -> str:
    return f"If it stands for a number, say which, with `file: {{numbers: {{{cell!r}: ...}}}}`."


@refusal
def spreadsheet_error(cell: str) -> str:
    return f"{cell!r} is a spreadsheet's error. {_LIST_AS_MISSING}"


@refusal
def date_for_number(cell: str) -> str:
    return (
        f"{cell!r} is a date, not a plain number. Give a number, such as the days since entry; or "
        "build stages from dates with `timeline`."
    )


@refusal
def band_for_number(cell: str) -> str:
    return (
        f"{cell!r} is a band or a bound, not a plain number. {give_number(cell)}{_OR_CATEGORICAL}"
    )


@refusal
def not_a_number(cell: str, is_nearly_one: bool, is_covariate: bool) -> str:
    remedy = f"{give_number(cell)} If it means no value, list it under `file: {{missing: [...]}}`."
    if is_nearly_one:
        remedy = (
            "Write plain numbers with one kind of decimal mark and no thousands separator or unit. "
            'If commas are the decimal mark, set `file: {decimal: ","}`.'
        )
    return f"{cell!r} is not a plain number. {remedy}{_OR_CATEGORICAL if is_covariate else ''}"


NOT_NUMBERS = spreadsheet_error, date_for_number, band_for_number, not_a_number


@detail
def unreadable_values(cells: list[str], distinct: int) -> str:
    """`cells` are the first of so many `distinct` ones."""
    more = f" and {distinct - len(cells):,} more" if distinct > len(cells) else ""
    return f"The values that cannot be read are {', '.join(map(repr, cells))}{more}."


@refusal
def labels_for_number(cell: str, column: str, labels: list[str]) -> str:
    return (
        f"it holds labels ({listing(labels)}), where a number is needed. Make one, as with "
        f'`derive: {{coded: "{column} == {cell!r}"}}`, and name `coded` in place of the column.'
    )


@refusal
def not_zero_or_one(cell: str, is_labelled: bool) -> str:
    remedy = "Use 0 and 1, no and yes, or FALSE and TRUE."
    if is_labelled:
        remedy = "Its label says neither, and nor does its code. Recode it as 0 and 1."
    return f"{cell!r} is not 0 or 1. {remedy}"


@refusal
def empty_identifier() -> str:
    return "it is empty. Fill it in, or remove the row."


@refusal
def too_many_labels(cell: str, labels: int, limit: int, are_numbers: bool) -> str:
    remedy = "Group the labels, make the column numeric, or leave it out."
    if are_numbers:
        remedy = f"{CONTINUOUS} For a covariate, take it off `categorical`."
    return f"{cell!r} is one of {labels:,} labels, over the limit of {limit:,}. {remedy}"


@warning(
    headline=(
        "Some numbers in {column} have labels and may be codes for missing; they count as real "
        "measurements, which can distort the results."
    ),
    meaning=(
        "A column from Stata, SAS, SPSS or R has value labels for some of its values but not "
        "all, so odtr reads it as numbers. The labelled values are often codes for a missing "
        "answer, such as 99 for refused."
    ),
    effect=(
        "A code that is read as a real measurement distorts the models that use the column. "
        "That can leave confounding, and mislead a rule that tailors on it."
    ),
    remedy=(
        "List the codes that mean missing under `file: {missing: [...]}`. If the column is a "
        "category, list it under `categorical`. If the labels only name real values, nothing "
        "is needed."
    ),
)
def partly_labelled_numbers(column: str, labelled: list[tuple[str, str, int]]) -> str:
    """Each of `labelled` is a code, its label and its number of rows."""
    some = listing((f"{code} = '{label}' in {rows:,} rows" for code, label, rows in labelled), 4)
    return (
        f"'{column}' is read as numbers, but some have labels: {some}. List codes for a missing "
        "value under `file: {missing: [...]}`, or the column under `categorical`."
    )


@warning(
    headline=(
        "The column {column} has the same number written in two ways, so one category may be "
        "wrongly split in two."
    ),
    meaning=(
        "A category has two labels that are the same number written differently, such as "
        "250.1 and 250.10. They are kept apart, because diagnosis codes can differ in just "
        "that way."
    ),
    effect=(
        "If they are really one category, it is split in two. That costs a little precision, "
        "and a regime that names one spelling misses the other."
    ),
    remedy=(
        "If they are one category, write them alike in the data. If they are different codes, "
        "nothing is needed."
    ),
)
def equal_numbers_as_two_labels(column: str, first: str, second: str) -> str:
    return (
        f"In '{column}', {first} and {second} are read as two categories. If they are one, write "
        "them alike."
    )


@refusal
def date_or_amount(cell: str) -> str:
    return (
        f"under `day_zero`, {cell!r} may be a date or an amount. If it is a date, end the column's "
        "name in _date. If not, save the dates as dates, and remove `day_zero`."
    )


@refusal
def not_a_date(cell: str, among_numbers: bool = False) -> str:
    """`among_numbers` such as 20240131."""
    otherwise = "leave it empty if there is none" if among_numbers else "as 2024-01-31"
    return f"{cell!r} is not a date. Write it like the others, or {otherwise}."


@refusal
def partial_date(cell: str) -> str:
    return (
        f"{cell!r} is a partial date. Say which day to take, with "
        "`file: {partial_dates: first}`, middle or last."
    )


@note
def partial_dates_completed(source: str, column: str, count: int, day: str) -> str:
    return (
        f"In {source}, {count:,} dates of '{column}' lack a day or month, and take the {day} day "
        "that they could be."
    )


@warning(
    headline=(
        "Some dates in {column} have two-digit years and may be read a century late, which would "
        "make ages and intervals wrong."
    ),
    meaning="Two-digit years are read as 1950 to 2049, and some dates then come after today.",
    effect=(
        "If they belong to the 1900s, they are a century late. What is worked out from them, such "
        "as age, is then wrong or missing, which can leave confounding."
    ),
    remedy="Write the column's years with four digits.",
)
def century_in_doubt(source: str, column: str, count: int, example: str) -> str:
    return (
        f"In {source}, {count:,} dates of '{column}', such as {example!r}, come after today, "
        "because two-digit years are read as 1950 to 2049. Write the years with four digits."
    )


@refusal
def birth_after_today(cell: str) -> str:
    return (
        f"the date of birth {cell!r} comes after today, because two-digit years are read as 1950 "
        "to 2049. Write the years with four digits."
    )


@refusal
def year_first_or_last(cell: str) -> str:
    return (
        f"in dates such as {cell!r}, the year may come first or last. Say which, with "
        "`file: {dates: ymd}`, `file: {dates: dmy}` or mdy."
    )


@refusal
def day_or_month_first(cell: str) -> str:
    return (
        f"in dates such as {cell!r}, day and month cannot be told apart. Say which, with "
        "`file: {dates: dmy}` or `file: {dates: mdy}`."
    )
