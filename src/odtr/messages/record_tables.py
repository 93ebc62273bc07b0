"""Tables of records: joining them, episodes, and records that are left out."""

import json

from odtr.messages.message import detail, note, refusal, warning
from odtr.messages.phrases import joined, listing


def _overlap(count: int, name: str, source: str, row: int) -> str:
    return (
        f"{count:,} episodes of '{name}' overlap an earlier one (first: {source}, row {row}). They "
        "are joined, and last until the latest of them ends."
    )


def _brief(source: str, count: int, name: str, row: int) -> str:
    return (
        f"In {source}, {count:,} episodes of '{name}' end when they start (first: row {row}). Each "
        "holds at that time."
    )


@detail
def leave_out_rows(where: str) -> str:
    return (
        f"To leave such rows out, give this table `where: {json.dumps(where, ensure_ascii=False)}`."
    )


@detail
def leave_out_patients(where: str) -> str:
    return (
        "To leave such patients out, give the main table `where: "
        f"{json.dumps(where, ensure_ascii=False)}`."
    )


@detail
def without_rows(source: str, count: int, first_id: str, column: str) -> str:
    return f"{source} has no row for {count:,} patients (first: {first_id}), so for '{column}'"


@refusal
def duplicate_record(cell: str) -> str:
    return (
        f"the id {cell!r} is a duplicate. Keep one row per patient with `where`, or name the "
        "table's `time` column."
    )


@note
def rows_repeated(source: str, count: int) -> str:
    return f"In {source}, {count:,} rows repeat an earlier one, and count once."


@refusal
def no_id_matches(cell: str) -> str:
    return (
        f"{cell!r} is not an id of the main table, and nor is any other here. Write the ids alike "
        "in both."
    )


@refusal
def match_changes() -> str:
    return "it changes within an id. Give each id one value."


@refusal
def two_treatments(column: str) -> str:
    return f"this patient has another '{column}' at the same time. Keep the one that held."


@refusal
def column_in_rival_tables(
    column: str, sources: list[str], other: str, alias: str | None, is_in_main: bool
) -> str:
    remedy = f"Write {alias or 'other'}.{column} for that of {other}"
    if not alias:
        remedy += ", and give its entry in `records` the key `as: other`"
    if is_in_main:
        remedy += ". Once the others have `as`, the plain name is the main table's"
    return (
        f"'{column}' is a column of {joined(sources)}, with different values. Say which is meant. "
        f"{remedy}."
    )


@note
def name_in_several_tables(name: str, sources: list[str], read: list[str]) -> str:
    return f"'{name}' is in {joined(sources)}, and is read from {joined(read)}."


@warning(
    headline=(
        "Several tables have a column {column}; if it means different things in them, the analysis "
        "may mix them or use the wrong one."
    ),
    meaning="Several tables have a column of this name. A covariate pools those that have times.",
    effect="If the columns mean different things, the covariate mixes them.",
    remedy="Give one table's entry the key `as`, and write the column's name with that in front.",
)
def column_in_several_tables(column: str, sources: list[str], read: list[str]) -> str:
    return (
        f"'{column}' is in {joined(sources)}, and is read from {joined(read)}. For one table's "
        f"alone, give it `as: other` and write other.{column}."
    )


@warning(
    headline=(
        "The new patients have no record of something that the rule uses, so their advice is wrong "
        "if a table was left out."
    ),
    meaning=(
        "The new patients have no record of something that the rule uses, and the rule is too old "
        "to say which table should have it."
    ),
    effect="If it came from another table, it is wrongly taken for missing or for 0.",
    remedy="Learn the rule again with this version.",
)
def name_in_no_table(name: str, source: str, has_values: bool) -> str:
    return (
        f"No table has '{name}', so it is {'missing' if has_values else '0'} for everyone, as a "
        f"name of {source}. This rule does not say which table gave it: if another did, learn the "
        "rule again."
    )


@warning(
    headline=(
        "Some codes in {source} differ only in capital letters, so records may be missed or "
        "wrongly counted."
    ),
    meaning=(
        "The table has codes that differ only in capital letters. In some coding systems those "
        "are different codes."
    ),
    effect="Records may be missed, or those of another code counted.",
    remedy="List the spellings that you mean in `where`, and give them one name with `column`.",
)
def code_differs_in_case(source: str, name: str, others: list[str], is_spelt: bool) -> str:
    return (
        f"In {source}, '{name}' {'is told apart from' if is_spelt else 'stands for all of'} "
        f"{listing(others)}. To choose the spellings, list them in `where`, and name them by "
        "`column`."
    )


@warning(
    headline=(
        "Some cells of {column} look like codes for missing but count as real measurements, which "
        "can distort the results."
    ),
    meaning=(
        "An entry of `records` that has its own `file` does not take the main table's codes for "
        "missing values."
    ),
    effect="A code such as 999 is read as a measurement.",
    remedy="Repeat `missing` in that entry's `file`.",
)
def missing_code_as_value(source: str, count: int, column: str) -> str:
    return (
        f"In {source}, {count:,} cells of '{column}' hold a code of the main table's `missing`, "
        "and count as values. If they are missing, repeat it in this `file`."
    )


@warning(
    headline=(
        "Several patients share one {column} and may be the same person, so the confidence "
        "intervals may be too narrow."
    ),
    meaning="Several patients of the analysis, such as hospital stays, belong to one person.",
    effect="The intervals may be too narrow.",
    remedy="Set `cluster` to the person's column.",
)
def stays_not_clustered(column: str) -> str:
    return (
        f"Several ids share one '{column}', yet count as independent, which can make the intervals "
        f"too narrow. If they are one person's, set `cluster: {column}`."
    )


@warning(
    headline=(
        "Time zero is chosen by {column}, which also defines the event, so the results are biased "
        "if it was filled in later."
    ),
    meaning=(
        "The records that can start follow-up are chosen by a column that also defines the event."
    ),
    effect="If that column was filled in later, patients are chosen by their outcome.",
    remedy="Choose the origin's records only by what was known when they were made.",
)
def origin_chosen_by_event(source: str, column: str) -> str:
    return (
        f"The `where` of {source} chooses each patient's time zero by '{column}', which an event "
        "rests on too. Unless it was known at the record's time, that biases the results."
    )


@warning(
    headline=(
        "Time zero is chosen by {column}, which was known only later, so the results have immortal "
        "time bias."
    ),
    meaning=(
        "The episodes that can start follow-up are chosen by when they ended, which was not known "
        "at their start."
    ),
    effect="Only patients who lasted that long are included, which is immortal time bias.",
    remedy="Choose the origin's records only by what was known when they began.",
    is_bias=True,
)
def origin_chosen_by_end(source: str, column: str) -> str:
    return (
        f"The `where` of {source} uses '{column}', and so chooses each patient's time zero by what "
        "came after it. Unless it was known at the start, or only leaves out faulty rows, that "
        "biases the results."
    )


@warning(
    headline=(
        "Some records in {source} match no patient and are left out, so treatments, measurements "
        "or events may be missed."
    ),
    meaning="Some records match no patient of the main table.",
    effect=(
        "If their ids are only written differently, those patients lack treatments, measurements "
        "or events."
    ),
    remedy=(
        "Write the ids alike in both tables. If the records are of other patients, nothing is "
        "needed."
    ),
)
def records_of_strangers(source: str, count: int, row: int) -> str:
    return (
        f"In {source}, {count:,} records have no id, or are of patients who are not in the main "
        f"table (first: row {row}), and are left out. Check their ids."
    )


@warning(
    headline=(
        "Some records in {source} have no time and are left out, so whatever they record is missed."
    ),
    meaning="Some records have an empty time, so they cannot be placed in a stage.",
    effect="Whatever they record is missed.",
    remedy="Fill in their times.",
)
def records_without_a_time(source: str, count: int, row: int) -> str:
    return (
        f"In {source}, {count:,} records have no time (first: row {row}), and are left out. Fill "
        "it in to use them."
    )


@warning(
    headline=(
        "Some records in {source} come after follow-up ended and are left out, so events are "
        "missed if the end dates are too early."
    ),
    meaning="Some patients have records that are dated after their `end`.",
    effect="If `end` is too early, follow-up and events are lost.",
    remedy="Check those dates, and that `end` names the right column.",
)
def records_after_end(source: str, count: int, row: int) -> str:
    return (
        f"In {source}, {count:,} records come after the patient's follow-up ended (first: row "
        f"{row}), and are left out. Check the dates, and `end`."
    )


@note
def history_is_no_outcome(name: str, count: int, source: str) -> str:
    return (
        f"The outcome counts '{name}' from the origin on, and so not the history that {count:,} "
        f"patients have in {source}."
    )


@note
def episode_is_indicator(name: str, source: str) -> str:
    return f"'{name}' is 1 during an episode of {source}, and otherwise 0."


@refusal
def episode_backwards() -> str:
    return "the episode ends before it starts. Correct the row."


@refusal
def episode_without_length() -> str:
    return (
        "it is empty, so it is unknown how long the episode lasts. Fill it in; if the episode "
        "goes on, with a length that passes the horizon."
    )


@refusal
def episode_without_treatment() -> str:
    return "the treatment of this episode is missing. Fill it in, or remove the row."


@note
def episodes_overlap(count: int, name: str, source: str, row: int) -> str:
    return _overlap(count, name, source, row)


@warning(
    headline=(
        "Some episodes in {source} overlap and only the later one counts, so a dose or a "
        "combination may be understated."
    ),
    meaning=(
        "Some episodes, such as prescriptions, overlap and have different values. The one that "
        "began last counts."
    ),
    effect="If both were taken together, the dose or the combination is understated.",
    remedy=(
        "If they add up, combine them in the file. If the later replaces the earlier, nothing is "
        "needed."
    ),
)
def unlike_episodes_overlap(count: int, name: str, source: str, row: int) -> str:
    return (
        f"{_overlap(count, name, source, row)} Where their values differ, the one that began last "
        "holds until it runs out."
    )


@note
def episodes_end_at_start(source: str, count: int, name: str, row: int) -> str:
    return _brief(source, count, name, row)


@warning(
    headline=(
        "Some episodes in {source} end on the day that they start, so every episode may be counted "
        "as a day too short."
    ),
    meaning=(
        "`until` is the first day without the episode, yet some episodes have it on their first "
        "day. It may be their last day instead."
    ),
    effect="If so, every episode is one day too short.",
    remedy="Write `through` in place of `until`.",
)
def until_equals_start(source: str, count: int, name: str, row: int) -> str:
    return (
        f"{_brief(source, count, name, row)} If every episode includes its last day, write "
        "`through` in place of `until`."
    )


@warning(
    headline=(
        "The covariate {column} is used only once its episode is over, so confounding remains if "
        "clinicians knew it from the start."
    ),
    meaning=(
        "A covariate is the column that says when an episode ends, such as a prescription's days "
        "of supply. An end is usually not known in advance, so odtr uses it only once that episode "
        "is over. Until then, the covariate is that of the episode before."
    ),
    effect=(
        "If clinicians did know it from the start, the models see it too late, and confounding by "
        "it remains."
    ),
    remedy=(
        "If it was known from the start, list the same file under `records` a second time, as "
        "plain measurements: `{data: scripts.csv, time: filled, value: days, column: supply}`. "
        "Then use `supply` as the covariate."
    ),
)
def episode_end_as_covariate(column: str, source: str) -> str:
    return (
        f"'{column}' says when an episode of {source} ends, so it is that of the last one that has "
        "ended, and missing until one has. If it is known at the start, list the file again with "
        "only `time`, and with it as `value` under a new `column`."
    )
