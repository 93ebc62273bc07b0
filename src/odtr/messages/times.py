"""Dates, units and time zones in records."""

from odtr.messages.message import Message, detail, note, refusal, warning

_FROM_DAY_ONE = "start the stages on day 1, as in `every: [1, 29, 57]`."


@refusal
def unit_is_no_day(cell: str, unit: str) -> str:
    return f"{cell!r} counts {unit} since 1960, but the origin is a day. Save it as a daily date."


@refusal
def units_differ(unit: str, other_column: str, other_unit: str) -> str:
    return f"it is in {unit}, but '{other_column}' is in {other_unit}. Save them in one unit."


@warning(
    headline=(
        "The times in {column} are not in days, so the stages have the wrong length if the "
        "analysis gave them in days."
    ),
    meaning=(
        "The file says that its times are in a unit other than days. Every time in the analysis "
        "is read in that unit."
    ),
    effect="If you wrote `every` or `horizon` in days, the stages have the wrong length.",
    remedy="Write every time in that unit, or save the times in days.",
)
def times_in_other_unit(column: str, unit: str) -> str:
    return f"'{column}' is in {unit}, so `every`, `horizon` and all other times are too."


@detail
def name_the_origin() -> str:
    return "Name the column of each patient's starting date under `timeline: {origin: ...}`."


@detail
def serial_dates(from_spreadsheet: bool) -> str:
    what = (
        "dates that lost their format. Save them as dates, or if they are days, set "
        "`file: {day_zero: 1960-01-01}` for SAS or Stata, or 1970-01-01 for R."
    )
    if from_spreadsheet:
        what = (
            "a spreadsheet's serial numbers for dates. If they are, set "
            "`file: {day_zero: 1899-12-30}`."
        )
    return f"Such numbers look like {what}"


@refusal
def date_without_origin(cell: str, remedy: Message) -> str:
    return f"{cell!r} is a date, but the origin is not. {remedy}"


@refusal
def time_cannot_be_meant(cell: str, are_days: bool, remedy: Message) -> str:
    unit, more = (" days", "") if are_days else ("", " Name each patient's `origin` too.")
    return f"{cell!r}{unit} from the origin cannot be meant. {remedy}{more}"


@warning(
    headline=(
        "Some times in {column} are decades from time zero and may be misread dates, so those "
        "records are missed."
    ),
    meaning=(
        "Beside an origin that is a date, numbers count days from it. A few of these are so large "
        "that they may be a spreadsheet's dates."
    ),
    effect="Those records fall after the horizon, so their events or values are missed.",
    remedy="Correct the cells.",
)
def decades_from_origin(source: str, count: int, column: str, row: int, days: float) -> str:
    return (
        f"In {source}, {count:,} cells of '{column}' are decades from the origin (first: row "
        f"{row}, {days:,.0f} days). If they are dates that lost their format, correct them."
    )


@refusal
def time_without_zone(cell: str) -> str:
    return (
        f"R saved this time, {cell!r} in UTC, with no time zone, so its day is unknown. Name the "
        f"zone in which it was made, as in `file: {{zone: Europe/Berlin}}`."
    )


@refusal
def zones_differ(column: str, source: str, other_column: str, other_source: str) -> str:
    return (
        f"'{column}' of {source} and '{other_column}' of {other_source} are in different time "
        f"zones. Name the one whose days count, as in `file: {{zone: Europe/Berlin}}`, and in any "
        "entry of `records` that has a `file` of its own."
    )


@refusal
def cdisc_day() -> str:
    return (
        "in CDISC day 1 is the origin's own, but here it is read as the day after. Name the "
        f"table's dates instead, such as ADT or ASTDT, or {_FROM_DAY_ONE}"
    )


@warning(
    headline=(
        "Treatment seems to start on the first day but counts only from the second stage, which "
        "may hide its early effect."
    ),
    meaning=(
        "The times seem to count the origin's own day as day 1, but the first stage starts on day "
        "0."
    ),
    effect=(
        "Treatment that began on the first day counts only from the second stage, which hides its "
        "early effect."
    ),
    remedy="List the stages' starts from day 1 under `every`.",
)
def treatment_begins_on_day_one(source: str, column: str) -> str:
    return (
        f"Most treatment in {source} begins at '{column}' 1, and none at 0, so it counts only from "
        f"the second stage. If 1 is the origin itself, {_FROM_DAY_ONE}"
    )


@note
def origin_read_as_year(column: str) -> str:
    return f"'{column}' is the origin, and is read as its calendar year, such as 2024.5."


@refusal
def origin_year_among_days(column: str, expression: str) -> str:
    return (
        f"'{column}' is the origin. As a covariate it is the calendar year, but \"{expression}\" "
        "counts days from it. Write 0 for it there, as every other date already counts days from "
        "the origin."
    )


@refusal
def origin_is_day_zero(column: str, expression: str) -> str:
    return (
        f"'{column}' is the origin, so in \"{expression}\" it is day 0 for everyone. List it under "
        "`baseline` to make it the calendar year, or choose rows by a date in quotes, with "
        f"`where: \"{column} >= '2024-01-31'\"`."
    )


@refusal
def days_beside_year(expression: str, days_column: str, year_column: str, origin: str) -> str:
    return (
        f"in \"{expression}\", '{days_column}' counts days from the origin, but '{year_column}' is "
        f"a calendar year. Write the origin's column, {origin}, in its place, and list that under "
        "`baseline` to make it the calendar year."
    )


@warning(
    headline=(
        "The date {column} always equals time zero and so adjusts for nothing; confounding by "
        "calendar time may remain."
    ),
    meaning=(
        "A date as a covariate counts days from the origin, and this one is always the origin's "
        "own day."
    ),
    effect="It adjusts for nothing. If you meant calendar time, confounding by that remains.",
    remedy="List the origin's own column under `baseline`, which is read as the calendar year.",
)
def date_is_always_zero(column: str) -> str:
    return (
        f"'{column}' counts days from the origin, and is 0 wherever it is known. For calendar "
        "time, list the origin's own column under `baseline`."
    )
