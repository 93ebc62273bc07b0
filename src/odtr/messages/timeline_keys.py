"""The keys `timeline` and `records`."""

from odtr.messages.message import detail, refusal


@refusal
def records_without_timeline() -> str:
    return "`records` are joined into stages by `timeline`. Add it, with `every`."


@refusal
def records_without_id() -> str:
    return "`records` are joined by `id`. Name the patient column."


@refusal
def event_without_end() -> str:
    return (
        "`timeline` has an event, but no `end`. Name the column that says when each patient's "
        "follow-up ended, with the event or without it."
    )


@refusal
def stage_flags_with_timeline() -> str:
    return (
        "say how follow-up ended under `timeline` alone, with `end` and `event`. Remove "
        "`observed`, `censored`, `competing` and `event` from the stage."
    )


@refusal
def started_needs_one_treatment() -> str:
    return "`started` makes one treatment of 0 and 1. Give `treatment` one name for it."


@refusal
def repeated_table_prefix(prefix: str) -> str:
    return f"two entries of `records` have `as: {prefix}`. Give each its own."


@refusal
def starts_not_rising() -> str:
    return "`every` must list the stages' starts in rising order, from 0 or later."


@refusal
def horizon_before_last_start() -> str:
    return "`timeline` needs a `horizon` after the last start in `every`, to end that stage."


@refusal
def timeline_column_from_future(column: str, covariate: str | None, is_event: bool) -> str:
    """`covariate` is the one that is or uses the column. Without one, `cohort` uses it."""
    user = "`cohort`" if covariate is None else f"'{covariate}'"
    how = "is" if covariate == column else f"uses '{column}', which is"
    remedy = "Leave it out."
    if is_event:
        remedy = f"For whether it came in the 365 days before time zero, use before({column}, 365)."
    return f"{user} {how} from the future, or is an outcome. {remedy}"


@refusal
def before_without_timeline() -> str:
    return "before() looks among dated records, so it needs `timeline`. Add that, or remove it."


@detail
def in_records_entry(entry: int) -> str:
    return f"`records` entry {entry}"


@refusal
def conflicting_records_keys(first: str, second: str) -> str:
    return f"it has both `{first}` and `{second}`. Keep one."


@refusal
def records_without_time() -> str:
    return "it needs `time`, the column that says when each record was made."


@refusal
def value_without_name() -> str:
    return "`value` needs `name`, the column that says what was measured. Add it."


@refusal
def gap_without_episodes() -> str:
    return "`gap` is for episodes. Add `until`, `through` or `duration`, or remove it."
