"""When follow-up ends in records, and the time that rows cover."""

from odtr.messages.message import note, refusal, warning


def _tied(count: int) -> str:
    return (
        f"{count:,} patients have the event and the competing event at the same time. It counts as "
        "the event."
    )


def _periods(length: float) -> str:
    return (
        f"Each row is a period of length {length:g}, and says what happened in it. So follow-up "
        "ends with a patient's last period, and not at its start."
    )


@refusal
def no_end(open_column: str | None) -> str:
    remedy = (
        "Say when follow-up ended. If it is empty for those who never left, make `end` a list of "
        "this column and the day on which the data end."
    )
    if open_column:
        remedy = f"If it goes on, add the day on which the data end: `end: [{open_column}, ...]`."
    return f"it is empty. {remedy}"


@refusal
def no_entry() -> str:
    return "it is empty. Say when the patient came under observation."


@refusal
def row_without_stop() -> str:
    return (
        "one of this patient's rows has no end. If it goes on, fill in the day on which the data "
        "end."
    )


@refusal
def start_stop_without_stop() -> str:
    return (
        "`rows: start_stop` needs each row's start under `time`, and its stop as the first column "
        "under `end`. Name them, or remove `rows`."
    )


@refusal
def end_before_origin(may_be_history: bool) -> str:
    more = " If it is history, take it off `end`: an event ends follow-up anyway."
    return (
        "follow-up ends before the origin. Correct it or the "
        f"origin.{more if may_be_history else ''}"
    )


@refusal
def several_ends() -> str:
    return (
        "this patient has several records, and `end` could be the first or the last. Keep only "
        "the one that ends each patient's follow-up, with `where` or in the file."
    )


@refusal
def end_is_code_for_none(cell: str) -> str:
    return (
        f"{cell!r} is before every patient's origin, and looks like a code for none. If it is, "
        "empty those cells, or if no column has it as a value, list it under `file: "
        f"{{missing: [...]}}`. If not, remove these patients."
    )


@warning(
    headline=(
        "Many patients are left out because {column} comes before their time zero; if those dates "
        "are wrong, the cohort is incomplete."
    ),
    meaning=(
        "Many patients have an end or an event that is dated before their time zero, so they were "
        "never at risk."
    ),
    effect=(
        "If those dates are wrong, or do not end follow-up, the cohort wrongly lacks these "
        "patients."
    ),
    remedy="Check the dates. Leave out with `where` any records that are only history.",
)
def many_end_before_origin(count: int, total: int, column: str, source: str, row: int) -> str:
    return (
        f"For {count:,} of {total:,} patients '{column}' is before their origin (first: {source}, "
        f"row {row}), and they are left out. Check that those times are real, and ended follow-up."
    )


@refusal
def closing_too_far(entry: str) -> str:
    return (
        f"under `timeline`, `end` has {entry}, which is too many days from the origin. Write a "
        "closing date as 2024-01-31."
    )


@refusal
def closing_before_origins(entry: str) -> str:
    return (
        f"under `timeline`, `end` has {entry}, which is before most patients' origin. Write a "
        "closing time on the scale of the origin's column, and the length of follow-up under "
        "`horizon`."
    )


@refusal
def closing_may_be_year(entry: str) -> str:
    return (
        f"under `timeline`, `end` has {entry}, which may be a year, or days from the origin. Write "
        f"a closing date as {float(entry):.0f}-12-31, and days under `horizon`."
    )


@note
def events_tied(count: int) -> str:
    return _tied(count)


@warning(
    headline=(
        "Every competing event coincides with the main event and counts as one, so the risk is "
        "probably too high."
    ),
    meaning=(
        "Every patient who has the competing event has the event at the same time, so nobody "
        "counts as having the competing event. The two conditions probably overlap."
    ),
    effect="Competing events count as events, so the risk is too high.",
    remedy="Write `event` and `competing` so that they exclude each other.",
)
def competing_always_tied(count: int) -> str:
    return _tied(count)


@note
def rows_are_periods(length: float) -> str:
    return _periods(length)


@warning(
    headline=(
        "Each row is read as a period of follow-up; if the rows are visits instead, events are "
        "dated one step too late."
    ),
    meaning=(
        "The rows are evenly spaced, and events often come on a patient's first row. So odtr "
        "takes each row for a period, and not for a visit."
    ),
    effect="If they are visits, events are dated one step too late.",
    remedy="Under `timeline`, set `rows` to the periods' length, or to `visits`.",
)
def rows_taken_for_periods(length: float) -> str:
    return _periods(length)


@warning(
    headline=(
        "Each row is read as a visit; if the rows are periods instead, events are dated too early "
        "and credited to the wrong treatment."
    ),
    meaning=(
        "The rows are evenly spaced, and events hardly ever come on a patient's first row. So "
        "odtr takes each row for a visit, and not for a period."
    ),
    effect=(
        "If they are periods, events are dated one step too early, and credited to the treatment "
        "before."
    ),
    remedy="Under `timeline`, set `rows` to `visits`, or to the periods' length.",
)
def rows_taken_for_visits() -> str:
    return (
        "The rows are evenly spaced, and an `event` counts at its row's own time. If it happened "
        "in the period that the row begins, name it under the stage's `event`, and remove `end` "
        "and `event` from `timeline`."
    )


@warning(
    headline=(
        "Some patients skip visits and are assumed to have stayed on their treatment, so the "
        "estimates may be biased if it changed unseen."
    ),
    meaning=(
        "The rows are evenly spaced, but some patients lack one in the middle: they have months 1, "
        "2 and 4, say. odtr takes month 3 for a missed visit, and assumes that the patient was "
        "still followed and stayed on the same treatment."
    ),
    effect=(
        "If they were really out of observation, their treatment may have changed unseen. They "
        "then count as following a regime that they had left."
    ),
    remedy=(
        "If a lacking row is a missed visit, set `rows: visits` under `timeline`. If it is a time "
        "out of observation, give the spacing instead, as in `rows: 1` for rows one unit apart. "
        "Each patient is then censored at their first lacking row."
    ),
)
def periods_skipped(count: int, time_column: str) -> str:
    return (
        f"The rows are evenly spaced, but {count:,} patients skip some. They count as missed "
        "visits, through which the treatment went on unchanged. If it could have changed unseen, "
        f"set `entry: {time_column}` under `timeline`: each row is then a period under "
        "observation, and a patient is censored at their first gap."
    )


@refusal
def first_day_unknown(source: str, column: str, count: int, are_late: bool) -> str:
    leave_out = " Or leave those patients out, with `late_entry: exclude`." if are_late else ""
    return (
        f"{source}, column '{column}': the rows seem to count from day 1, but {count:,} patients "
        "start later, and `last_day: included` cannot tell how theirs count. Set `last_day: "
        f"excluded`, and subtract 1 from every '{column}' if the first day is day 1, or add 1 to "
        f"every stop if it is day 0.{leave_out}"
    )


@warning(
    headline=(
        "Some patients' last rows are empty but count as follow-up, so the results are biased if "
        "those patients had already left."
    ),
    meaning=(
        "Some patients' last rows are empty. They may only pad a dropout's rows out to the full "
        "length. But the table also leaves rows empty for patients who are still followed, so odtr "
        "takes them for ordinary rows."
    ),
    effect="If they are padding, patients count as followed after they left, which biases results.",
    remedy="Delete the rows that come after a patient left, and fill in the results of the others.",
    is_bias=True,
)
def empty_rows_unclear(count: int, source: str, reward: str | None) -> str:
    if reward:
        reading, otherwise = "followed, with a reward of 0", f"write 0 under '{reward}' in them"
    else:
        reading, otherwise = "lost during the first of them", "keep only that first one"
    return (
        f"The last rows of {count:,} patients in {source} are empty, and they count as {reading}. "
        f"If they had left before those rows, delete the rows. If not, {otherwise}."
    )


@note
def rows_are_padding(count: int, source: str) -> str:
    return (
        f"{count:,} rows of {source} are empty and come after their patient's last filled one. "
        "They do not count as follow-up."
    )
