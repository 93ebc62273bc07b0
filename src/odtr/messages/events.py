"""Events in records."""

from odtr.messages.message import detail, note, refusal, warning
from odtr.messages.phrases import joined


def _who(count: int, source: str, row: int) -> str:
    return f"For {count:,} patients (first: {source}, row {row})"


def _after(count: int, total: int, key: str, column: str) -> str:
    return f"{count:,} of the {total:,} patients with `{key}` have it after their '{column}'"


def _move(column: str, has_own_time: bool) -> str:
    alone = f", or write `end: {column}` alone" if has_own_time else ""
    move = f"move their '{column}' to the day of the event"
    return f"If it would have been known anyway, {move}{alone}."


def _censored(count: int, total: int, key: str, column: str, has_own_time: bool) -> str:
    return (
        f"{_after(count, total, key, column)}, and are censored there. "
        f"{_move(column, has_own_time)}"
    )


@detail
def in_timeline(key: str) -> str:
    return f"under `timeline`, `{key}`"


@refusal
def lag_in_event() -> str:
    return "remove lag()."


@refusal
def event_spans_tables(column: str, source: str) -> str:
    return f"'{column}' is not in {source}. Use the columns of one table."


@refusal
def adam_censoring_flag(column: str, written: str) -> str:
    return (
        f"in ADaM, '{column}' is 0 for an event and 1 or more for censoring. Write \"{written} == "
        f'0", or if 1 is the event here, "{written} == 1".'
    )


@refusal
def event_column_unclear(column: str, written: str) -> str:
    return (
        f"'{column}' is not a column of 0 and 1. If it holds the event's times, leave it empty for "
        f'those who had none. Otherwise write a condition on it, such as "{written} > 0", which '
        "then counts at `end`."
    )


@refusal
def event_column_has_codes(column: str, written: str, example: str) -> str:
    return (
        f"'{column}' is not a column of 0 and 1. Say which of its values is meant, as in "
        f'"{written} == {example if example.isdecimal() else repr(example)}".'
    )


@note
def event_column_is_time(column: str) -> str:
    return f"'{column}' is read as the time of the event, and an empty cell as none."


@warning(
    headline=(
        "The column {column} is read as the time of the event; if it holds codes instead, every "
        "event is at the wrong time."
    ),
    meaning=(
        "The event's column holds many different numbers, and is empty for some patients. It is "
        "read as times, though its name does not say so."
    ),
    effect="If it holds codes, such as causes of death, every event is at the wrong time.",
    remedy=(
        "If it holds codes, write a condition such as `not missing(cause)`. If it holds times, "
        "put day or time in its name."
    ),
)
def event_column_may_be_codes(column: str) -> str:
    return (
        f"'{column}' is read as the time of the event, and an empty cell as none. If it holds "
        "codes, write a condition on it."
    )


@note
def event_recurs(key: str, source: str) -> str:
    return f"`{key}` can recur in {source}. A patient's first counts, from the origin on."


@note
def event_at_first_date(key: str, column: str) -> str:
    return f"`{key}` happens at a patient's first '{column}', from the origin on."


@note
def event_at_first_record(key: str, source: str) -> str:
    return f"`{key}` happens at a patient's first record of it in {source}, from the origin on."


@note
def status_counts_at_end(key: str, columns: list[str]) -> str:
    return f"`{key}` has no date of its own, so it counts at each patient's `end`."


@note
def no_row_no_event(count: int, source: str, key: str) -> str:
    return f"{count:,} patients have no row in {source}, and so no `{key}`."


@refusal
def no_status(key: str) -> str:
    return (
        f"it is empty, and `{key}` rests on it. Fill it in, or write a condition that says what to "
        "do with missing(column)."
    )


@refusal
def status_undated(key: str, has_several_ends: bool) -> str:
    more = " If another column holds its time, add `and not missing(column)` to it."
    return f"it is empty, though `{key}` happened. Fill it in.{more if has_several_ends else ''}"


@refusal
def status_without_time(key: str) -> str:
    return (
        f"under `timeline`, `{key}` says whether, but nothing says when. Add the column of that "
        f"time to `end`, or name it under `{key}`."
    )


@refusal
def status_time_unclear(key: str, columns: list[str], empty: dict[str, int]) -> str:
    options = []
    for written, count in empty.items():
        fill = f" (first fill in the {count:,} that are empty, or they have no event)"
        options.append(f'"... and not missing({written})"{fill if count else ""}')
    return (
        f"under `timeline`, `{key}` could have happened at {joined(columns, 'or')}. In its "
        "condition name the column that holds its own time, and not one that only censors: "
        f"{joined(options, 'or')}."
    )


@warning(
    headline=(
        "The date of an event was guessed to be {column}; if that is wrong, some events are "
        "misdated or missed."
    ),
    meaning=(
        "The event's column says whether it happened, but not when, and `end` lists several dates "
        "that could be its own. With `event: died` and `end: [death_date, moved_away]`, odtr takes "
        "the date that most of those who died have filled in."
    ),
    effect="If that is the wrong date, some events are at the wrong time, or are censored.",
    remedy=(
        "Mention the right date in the event's condition, as in "
        '`event: "died == 1 and not missing(death_date)"`. odtr then takes its time from there.'
    ),
)
def status_time_guessed(key: str, column: str, others: list[str], written: str) -> str:
    return (
        f"`{key}` is taken to have happened at '{column}', and not at {joined(others, 'or')}, by "
        "which of them most such patients have. To settle it, name that column in its condition, "
        f'as in "... and not missing({written})".'
    )


@warning(
    headline=(
        "Two tables disagree about {column}; if the wrong one was used, the wrong patients have "
        "the event."
    ),
    meaning=(
        "Two tables have the event's column, with different values. The one in the table of `end` "
        "is used."
    ),
    effect="If the other is meant, the wrong patients have the event.",
    remedy=(
        "Give the entry under `records` the key `as`, and write the column's name with that in "
        "front."
    ),
)
def status_in_two_tables(key: str, column: str, source: str, other_source: str) -> str:
    return (
        f"`{key}` reads '{column}' beside `end`, in {source}, and not in {other_source}. Say which "
        "is meant, with `as`."
    )


@warning(
    headline=(
        "Records in {source} are read as each patient's final status; if each record is itself an "
        "event, events are dated too late."
    ),
    meaning=(
        "Nearly every patient has records that all say the same, so odtr takes the column for a "
        "final status and not for events at the records' times."
    ),
    effect="If each record is an event, the events are dated too late.",
    remedy="Say which it is, under `recorded`.",
)
def taken_for_final_status(key: str, source: str) -> str:
    return (
        f"`{key}` is the same on all of a patient's rows of {source}, so it counts at their `end`. "
        "If each row is an event, choose them with `where`, and name them by `column`."
    )


@refusal
def status_or_event(key: str, source: str) -> str:
    return (
        f"under `timeline`, `{key}` is the same on all of a patient's rows of {source}, so it may "
        "be their final status, or an event at the row's time. For an event, choose its rows with "
        "`where`, name them by `column`, and give that name. For a status, move its column to the "
        "table of `end`."
    )


@warning(
    headline=(
        "Some rows do not say whether the event happened and count as having none, so the risk may "
        "be too low."
    ),
    meaning="The event's column is empty on some rows before a patient's first event.",
    effect=(
        "If the event happened there, it is missed or dated too late, and the risk is too low."
    ),
    remedy="Fill the cells in, or say what an empty one means with missing(column).",
)
def event_unknown_on_row(count: int, source: str, row: int, key: str) -> str:
    return f"{_who(count, source, row)} `{key}` is unknown on a row, which counts as having none."


@warning(
    headline=(
        "Some events come after the patient's last contact and are counted, so the risk may be too "
        "high."
    ),
    meaning=(
        "Some events are dated after the patient's last contact. They count, so those patients "
        "are followed for longer than the others."
    ),
    effect=(
        "If an event after the last contact would have been known for everyone, as with a "
        "register of deaths, the risk is too high."
    ),
    remedy=(
        "Make `end` the last day on which the event would have been known, or remove the later "
        "dates."
    ),
)
def event_date_after_end(count: int, source: str, row: int, key: str) -> str:
    return (
        f"{_who(count, source, row)} the date of `{key}` is after their `end`. It counts, which "
        "overstates the risk if the others could have had it unseen. Make `end` the last day on "
        "which it would have been known, or remove those dates."
    )


@warning(
    headline=(
        "Some events show at an earlier visit but are dated at the end of follow-up, so later "
        "treatment may be wrongly blamed for them."
    ),
    meaning=(
        "The event's column turns on at a visit and stays on, but the event is dated at the "
        "patient's `end`."
    ),
    effect=(
        "If it happened at that visit, it is dated too late, and later treatment is blamed for it."
    ),
    remedy="Set `end` to the visits' time, or list the column as `per_row` under `recorded`.",
)
def event_before_last_row(count: int, source: str, row: int, key: str, time_column: str) -> str:
    return (
        f"{_who(count, source, row)} `{key}` holds on an earlier row than their last, yet it can "
        f"only count at their end. To count the first, set `end: {time_column}`."
    )


@warning(
    headline=(
        "Some events have incomplete dates and may be from before follow-up began, so the risk may "
        "be too high."
    ),
    meaning="Some events are dated only to the month or year in which follow-up began.",
    effect="If they came before it, history counts as an event, and the risk is too high.",
    remedy="Complete the dates, or leave out with `where` the records that are history.",
)
def partial_date_at_origin(count: int, source: str, key: str) -> str:
    return (
        f"For {count:,} patients a partial date in {source} may be before their origin or after "
        f"it. It counts as `{key}` on the origin's day. If such records are history, leave them "
        "out with `where`."
    )


@warning(
    headline=(
        "Some events have incomplete dates and may be from after follow-up ended, so the risk may "
        "be a little too high."
    ),
    meaning="Some events are dated only to the month or year in which follow-up ended.",
    effect="If they came after it, the risk is a little too high.",
    remedy="Complete the dates.",
)
def partial_date_at_end(count: int, source: str, key: str) -> str:
    return (
        f"For {count:,} patients a partial date in {source} may be before their `end` or after it. "
        f"It is taken for their last day, and so can count as `{key}`. If it came later, complete "
        "the date."
    )


@warning(
    headline=(
        "Many events fall on the first day and may be the reason for treatment rather than its "
        "outcome, so the risk may be too high."
    ),
    meaning=(
        "Many events are on the very day that follow-up starts. They may be the reason for "
        "treatment, and not its outcome."
    ),
    effect=(
        "If so, the risk is too high, most of all under the treatment that the sicker patients get."
    ),
    remedy="Leave those records out with `where`, or start the stages a day later.",
)
def events_at_origin(count: int, total: int, key: str, source: str) -> str:
    return (
        f"{count:,} of the {total:,} patients with `{key}` in {source} have it at their origin, "
        "and it counts. If those records are of the diagnosis or stay that starts follow-up, "
        "leave them out with `where`."
    )


@note
def events_after_end(count: int, total: int, key: str, column: str, has_own_time: bool) -> str:
    return _censored(count, total, key, column, has_own_time)


@warning(
    headline=(
        "Many events are not counted because follow-up ended earlier, so the risk is too low if "
        "patients who leave are at higher risk."
    ),
    meaning=(
        "A list under `end` censors everything after its earliest time, and that takes away more "
        "than a few events."
    ),
    effect=(
        "If those events would have been known anyway, and leaving foretells them, the risk is "
        "too low."
    ),
    remedy="Move the end to the day of the event, or write that column alone under `end`.",
)
def many_events_after_end(count: int, total: int, key: str, column: str) -> str:
    return _censored(count, total, key, column, has_own_time=True)


@warning(
    headline=(
        "Most patients who leave have the event soon afterwards, and it is not counted, so the "
        "risk is too low."
    ),
    meaning=(
        "Most patients who leave have the event soon afterwards, and it is censored. The end is "
        "probably only their last contact."
    ),
    effect="Leaving foretells the event, so the risk is too low.",
    remedy=(
        "If the event would have been known anyway, move those patients' end to the day of the "
        "event."
    ),
    is_bias=True,
)
def events_soon_after_end(count: int, total: int, key: str, column: str) -> str:
    return _censored(count, total, key, column, has_own_time=False)


@refusal
def end_would_censor_events(
    count: int, total: int, key: str, column: str, event_column: str, written: str
) -> str:
    return (
        f"{_after(count, total, key, column)}, mostly soon after, and a list under `end` would "
        f"censor them. {_move(column, has_own_time=True)} If they should be censored, list "
        f"'{event_column}' under `end`, and write `{key}: \"not missing({written})\"`."
    )
