"""Exports as they come: named visits, derived times, and the standards CDISC and OMOP."""

import json

from odtr.messages.message import note, refusal, warning
from odtr.messages.phrases import listing


def _as_list(names: list[str]) -> str:
    return json.dumps(names, ensure_ascii=False)


@refusal
def times_are_names(cell: str, names: list[str], order: list[str] | None) -> str:
    how = (
        f", as in `visits: {_as_list(order)}`"
        if order
        else f", under `visits`. Their names do not tell it: {listing(names, 100)}"
    )
    return (
        f"{cell!r} is the name of a visit, and not a time. List the visits in the order in which "
        f"they happen{how}."
    )


@refusal
def visits_need_times(column: str, visits: list[str]) -> str:
    each = ", ".join(f"{json.dumps(x, ensure_ascii=False)}: CHOOSE" for x in visits)
    return (
        f"A list of `visits` counts them as the times 0, 1, 2 and so on, but '{column}' has times "
        f"of its own. Give each visit its time, in the unit of '{column}' or in days if that has "
        f"dates: `visits: {{{each}}}`. Give `every` and `horizon` in that unit too."
    )


@refusal
def visit_not_listed(cell: str, column: str) -> str:
    return (
        f"{cell!r} is not among `visits`. Add it there, or leave its rows out with "
        f"`where: {json.dumps(f'{column} != {cell!r}', ensure_ascii=False)}`."
    )


@refusal
def visits_without_treatment(treatment: str, empty: list[str], others: list[str]) -> str:
    return (
        f"nobody has '{treatment}' at {listing(empty)}. If no treatment is chosen there, name the "
        f"visits that have one under `stages`, as in `decisions: {_as_list(others)}`."
    )


@note
def visits_as_times(column: str, times: dict[str, float]) -> str:
    each = listing((f"{name} is {time:g}" for name, time in times.items()), 12)
    return f"The results give each visit of '{column}' by its time: {each}."


@refusal
def visits_without_time() -> str:
    return "`visits` lists the labels of the `time` column. Name that column."


@refusal
def visit_listed_twice(visit: str) -> str:
    return f"`visits` has '{visit}' twice. Keep one."


@refusal
def decision_at_own_time(entry: str) -> str:
    return (
        f"'{entry}' is neither a time nor one of `visits`. A decision at each patient's own time, "
        "such as their relapse, is not supported. Give times that are the same for everyone, and "
        "say with `eligible` who faces the decision at each."
    )


@refusal
def derived_from_several_tables(columns: list[str]) -> str:
    return (
        f"it is worked out row by row, and no one table has all of {listing(columns)}. Join them "
        "into one table. For the earliest of several ends, list them, as in `end: [a, b]`."
    )


@refusal
def derived_name_is_key(source: str) -> str:
    return (
        f"a key of {source} names that table's own column of this name. Give the derived column "
        "another name."
    )


@refusal
def derived_from_other_rows() -> str:
    return "`timeline` or `records` names it, so it sees one row at a time. Remove lag()."


@refusal
def derived_time_rests_on_empty(source: str, count: int, row: int) -> str:
    return (
        f"in {count:,} rows of {source} (first: row {row}), an empty cell leaves open which time "
        "to take. Say what an empty cell means with missing(), as in "
        '"b if missing(a) else a if missing(b) else min(a, b)".'
    )


@refusal
def derived_mixes_units(unit: str, other: str) -> str:
    return (
        f"it combines {unit} with {other}, and dates count as days. Convert one of them by "
        'multiplying or dividing, as in "start + seconds / 86400".'
    )


@refusal
def derived_mixes_dates() -> str:
    return (
        "it gives neither a date nor a number of days. Add days to a date, subtract one date from "
        "another, or choose among dates."
    )


@warning(
    headline=(
        "Some records in {column} seem to lack a time of day and count as before time zero, so "
        "first-day events may be missed."
    ),
    meaning=(
        "Times of day count in this analysis, but some records seem to have only a date. They are "
        "read as midnight, so those on the day of the origin come before it."
    ),
    effect=(
        "An event on the first day is not counted, so risks are too low, most of all under a "
        "treatment with early harms. A measurement of that day counts as known before treatment."
    ),
    remedy=(
        "If their times are unknown, give the column as dates alone, and use stages of a day or "
        "more. If they did happen at midnight, nothing needs to change."
    ),
)
def midnight_before_origin(source: str, column: str, count: int, row: int) -> str:
    return (
        f"In {source}, '{column}' is at midnight on the day of the origin in {count:,} of the rows "
        f"(the first is row {row}), so they count as before it. If their times are unknown, give "
        "the column as dates alone, and use stages of a day or more."
    )


@warning(
    headline=(
        "Each row counts as a patient, but the rows look like repeated visits; if so, risks are "
        "wrong and confidence intervals too narrow."
    ),
    meaning=(
        "The analysis takes each row for a patient. But another column repeats as a patient's id "
        "would, and within its values a further column runs on as a time would."
    ),
    effect=(
        "If the rows are visits, each patient is counted several times, and the day of a visit may "
        "be taken for the end of follow-up. Risks can be several times too high, and intervals "
        "are too narrow."
    ),
    remedy=(
        "Name the two columns as `id` and `time`, or keep one row for each patient with `where`. "
        "If each row is meant to be analysed by itself, as matched patients or a person's "
        "separate admissions are, name the repeating column as `cluster`."
    ),
    rank=1,
)
def rows_look_like_visits(source: str, rows: int, column: str, count: int, time: str) -> str:
    return (
        f"Each row of {source} is taken for a patient, but {rows:,} rows look like visits of "
        f"{count:,} patients, told apart by '{column}'. If so, set `id: {column}` and "
        f"`time: {time}`. If the rows are separate patients or stays, set `cluster: {column}`."
    )


@warning(
    headline=(
        "A measurement in {source} comes in several units that were not converted, so confounding "
        "may remain and the rule may be misled."
    ),
    meaning=(
        "One measurement of a table of records comes in more than one unit, such as kg and lb. "
        "OMOP fixes no unit for a concept."
    ),
    effect=(
        "The values are pooled as they stand, so the measurement is wrong for some patients. That "
        "can leave confounding, and mislead a rule that tailors on it."
    ),
    remedy=(
        "Convert them in a column of `derive`, and name that as the table's `value`; "
        "docs/records.md has an example. Or keep one unit with `where`."
    ),
)
def several_units(source: str, name: str, column: str, units: list[str], value: str) -> str:
    is_other = f"{column} == '{units[1]}'" if units[1] else f"missing({column})"
    converted = f"{value} * FACTOR if {is_other} else {value}"
    if units[1] and "" in units:
        converted = converted.replace(" if ", f" if not missing({column}) and ", 1)
    units = [x or "empty" for x in units]
    return (
        f"In {source}, '{name}' comes in several units ({column}: {listing(units)}), and its "
        "values are pooled as they stand. Convert them, with "
        f'`derive: {{converted: "{converted}"}}` and '
        "this table's `value: converted`."
    )


@warning(
    headline=(
        "Some drug exposures have no end date and count as lasting for ever, so those patients "
        "count as treated for too long."
    ),
    meaning="Some of OMOP's drug exposures have no end date, but say for how many days they last.",
    effect="An episode without an end goes on for ever, so the patient counts as treated too long.",
    remedy="Work out the last day in `derive`, and name it as the table's `through`.",
)
def exposure_without_end(source: str, count: int, row: int, start: str, end: str) -> str:
    last = f"{start} + days_supply - 1 if missing({end}) else {end}"
    return (
        f"In {source}, {count:,} rows (first: row {row}) have no '{end}' and so last for ever, "
        f'though they have a days_supply. Add `derive: {{last_day: "{last}"}}`, and give this '
        "table `through: last_day`."
    )


@warning(
    headline=(
        "Only treatment-emergent events are counted, so stopping the drug looks protective even if "
        "the drug does nothing."
    ),
    meaning=(
        "The outcome's records are chosen by ADaM's flag TRTEMFL. Most trials stop setting it some "
        "30 days after the last dose."
    ),
    effect=(
        "A patient who stops the drug is still followed, but can have no more events. So stopping "
        "looks protective, even if the drug does nothing."
    ),
    remedy="Take TRTEMFL out of `where`. Records from before the origin are not counted anyway.",
    rank=2,
)
def outcome_by_emergent_flag(source: str) -> str:
    return (
        f"In {source}, `where` chooses the outcome's records by TRTEMFL, which usually stops "
        "counting soon after the last dose. Stopping the drug then looks protective. Take TRTEMFL "
        "out of `where`."
    )


@warning(
    headline=(
        "Some baseline values may be from after the first dose, so adjusting for them may hide "
        "part of the treatment's effect."
    ),
    meaning=(
        "ADaM marks each baseline value with ABLFL. Other records of the same measurement are as "
        "late as that one, and no later than the origin's day. They are often from after the "
        "first dose."
    ),
    effect=(
        "They replace the baseline value, or are averaged with it. A baseline that the treatment "
        "has changed adjusts away some of its effect."
    ),
    remedy="Keep only the flagged records, and those after the first day, with `where`.",
)
def baseline_flag_unused(source: str, count: int, row: int) -> str:
    return (
        f"In {source}, {count:,} records (first: row {row}) replace or are averaged with the "
        "baseline that ABLFL marks, and may be from after the first dose. Leave them out, as with "
        "`where: \"ABLFL == 'Y' or missing(DTYPE) and ADY > 1\"`."
    )


@refusal
def cdisc_day_as_start(column: str) -> str:
    return (
        "in CDISC day 1 is the origin's own, but here it is read as the day after. Name the column "
        f'of dates instead, or one of `derive`, as in `{{start: "{column} - 1 if {column} > 0 else '
        f'{column}"}}`.'
    )
