"""The keys of `timeline`, and each patient's origin."""

from odtr.messages.message import note, refusal, warning


@refusal
def too_many_stages(count: int, limit: int) -> str:
    return (
        f"`timeline` would make {count:,} stages, over the limit of {limit}. Lengthen `every`, "
        "shorten `horizon`, or name each patient's `origin`."
    )


@warning(
    headline=(
        "Nobody was followed for as long as the analysis asks, so the results are for an earlier "
        "time."
    ),
    meaning="The `horizon` is later than anyone's follow-up, so the last stage was cut short.",
    effect="The results are for an earlier time than you asked for.",
    remedy="Set `horizon` under `timeline` to a time that many patients reach.",
)
def horizon_past_follow_up(longest: float, horizon: float) -> str:
    return (
        f"Nobody is followed beyond {longest:g}, so the results are for that time and not for "
        f"{horizon:g}. Set `horizon` to it, or earlier."
    )


@warning(
    headline=(
        "The `horizon` is read as the start of the last stage, so the results may be for one stage "
        "later than was meant."
    ),
    meaning=(
        "A `horizon` at the top level names the last stage by its start. One under `timeline` is "
        "the time at which follow-up ends."
    ),
    effect="The results are for one stage later than you may have meant.",
    remedy="Move `horizon` under `timeline`.",
)
def horizon_is_stage_start(end: float, horizon: str) -> str:
    return (
        f"`horizon` names the start of the last stage, so the results are for time {end:g}. To end "
        f"at {horizon}, put `horizon` under `timeline`."
    )


@refusal
def date_outside_where(expression: str) -> str:
    return (
        f'"{expression}" compares with a date, and only `where` takes dates. Give the table of '
        "that column one, as in `where: \"start >= '2024-01-31'\"`. Elsewhere a date counts days "
        "from the origin, and the origin under `baseline` is its calendar year."
    )


@refusal
def number_is_also_name(expression: str, number: str) -> str:
    return (
        f'in "{expression}", {number} is a number, but it also names a column or records. For '
        f"those write `{number}`, in backticks, and for the number {number}.0."
    )


@refusal
def name_is_no_column(name: str, source: str) -> str:
    return (
        f"'{name}' names records of {source}, but a column is needed here. A name may stand alone "
        "under `origin` or, if its records have no values, under `event` or `competing`. An event "
        "ends follow-up without being listed under `end`. For any of several names, or for certain "
        "values, choose their rows with `where`, and give them one name with `column` and no "
        "`value`."
    )


@refusal
def not_a_time(key: str, written: str, are_dates: bool) -> str:
    return (
        f"`{key}` is '{written}'. Give {'a date such as 2024-01-31' if are_dates else 'a number'}."
    )


@refusal
def no_origin(column: str | None) -> str:
    remedy = "name another `origin`"
    if column:  # of the main table
        remedy = f'keep only those with `where: "not missing({column})"`'
    return f"the patient has no origin. Fill it in, or {remedy}."


@refusal
def origin_changes() -> str:
    return "the origin changes within a patient. Give each patient one value."


@refusal
def origin_shared_by_stays(source: str, match: str) -> str:
    return (
        f"the origin comes from {source}, whose `match: {match}` would give all of a person's "
        "stays the time zero of the first. Name a column of the main table under `origin`, or "
        "join these records by the stay's id, without `match`."
    )


@refusal
def no_record_of_origin(origin: str) -> str:
    return f"no patient has a record of the `origin`, {origin}."


@refusal
def origin_in_dates_and_numbers(origin: str) -> str:
    return (
        f"the records of `origin` ({origin}) have dates in one table and numbers in another. Write "
        "their times alike."
    )


@refusal
def nobody_followed(origin: str) -> str:
    return f"no patient is followed from their `origin` ({origin}). Check it."


@note
def no_origin_record(count: int, origin: str) -> str:
    return f"{count:,} patients have no dated record of {origin}, and are left out."


@note
def over_before_origin(count: int) -> str:
    return f"{count:,} patients' follow-up was over before their origin. They are left out."


@warning(
    headline=(
        "Some new patients lack the record from which the rule counts time, so they get no advice."
    ),
    meaning=(
        "The rule's stages count from each patient's first record of something, and some new "
        "patients have none."
    ),
    effect="They get no advice.",
    remedy="Add the record if it is missing. Otherwise the rule does not apply to them yet.",
)
def advice_without_origin(count: int, origin: str) -> str:
    return f"{count:,} patients have no dated record of {origin}, and are left out."


@warning(
    headline="Some new patients have follow-up that ends before it starts, so they get no advice.",
    meaning="Some new patients have an end or an event that is dated before their origin.",
    effect="They get no advice.",
    remedy="Check their dates.",
)
def advice_after_end(count: int) -> str:
    return f"{count:,} patients' follow-up was over before their origin. They are left out."


@refusal
def before_needs_times(column: str, source: str) -> str:
    return (
        f"before() must know when '{column}' happened, but in {source} it is only 0 or 1. Give it "
        "a column of dates, or a name in `records`."
    )
