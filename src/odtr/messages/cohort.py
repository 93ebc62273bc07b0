"""Choosing patients with `where` and `cohort`, and deriving columns."""

from odtr.messages.message import Selection, detail, note, refusal, warning
from odtr.messages.phrases import listing


def _short(condition: str) -> str:
    """It may list thousands of codes."""
    return condition if len(condition) <= 300 else f"{condition[:200]} ..."


def _by_future(source: str, count: int, column: str) -> str:
    return (
        f"In {source}, `where` leaves out {count:,} patients by '{column}', which is from the "
        "future, or is an outcome. That biases the results. Choose patients by what was known at "
        "the start, and leave out a faulty one by their id."
    )


@detail
def in_where(source: str) -> str:
    return f"{source}, `where`"


@detail
def in_derive(column: str) -> str:
    return f"under `derive`, '{column}'"


@note
def rows_meet_where(count: int, total: int, source: str, where: Selection) -> str:
    return f"{count:,} of the {total:,} rows of {source} meet `where` ({_short(where)})."


@refusal
def no_row_meets_where(total: int, source: str, where: Selection) -> str:
    return (
        f"0 of the {total:,} rows of {source} meet `where` ({_short(where)}). "
        "Correct the condition."
    )


@warning(
    headline=(
        "No row of {source} has the codes that were asked for, so the analysis does not adjust for "
        "that condition."
    ),
    meaning=(
        "A table of records describes who has something, such as a diagnosis, and none of its "
        "rows has any of the listed codes."
    ),
    effect="The covariate is 0 for everyone, so nothing is adjusted for it.",
    remedy="Check the codes against the file. If nobody has the condition, remove the covariate.",
)
def no_record_has_codes(total: int, source: str, where: Selection) -> str:
    return (
        f"0 of the {total:,} rows of {source} meet `where` ({_short(where)}). So it is 0 for "
        "everyone. Check the codes."
    )


@refusal
def where_uses_future(source: str, count: int, column: str) -> str:
    return _by_future(source, count, column)


@warning(
    headline=(
        "A few patients were left out by {column}, which was known only after time zero, so the "
        "results may be biased."
    ),
    meaning=(
        "`where` leaves out a few patients by something that was known only after time zero, such "
        "as their outcome or their end of follow-up."
    ),
    effect=(
        "Choosing patients by their future biases the results, the more so the more are left out."
    ),
    remedy=(
        "Choose patients by what was known at the start. Leave out a patient with faulty data by "
        "their id."
    ),
)
def where_uses_future_for_few(source: str, count: int, column: str) -> str:
    return _by_future(source, count, column)


@note
def patients_meet_cohort(count: int, total: int, cohort: Selection) -> str:
    return f"{count:,} of {total:,} patients meet `cohort` ({cohort})."


@refusal
def nobody_meets_cohort(total: int, cohort: Selection) -> str:
    return f"0 of {total:,} patients meet `cohort` ({cohort}). Correct the condition."


@refusal
def cohort_rests_on_empty() -> str:
    return (
        "it is empty, and `cohort` rests on it. Fill it in, or say what to do with missing(column)."
    )


@refusal
def cohort_rests_on_treatment(column: str) -> str:
    return (
        f"'{column}' is the first treatment, or rests on it, so nobody like these patients could "
        "show what another would have done. Choose the cohort by what was known before it, or "
        "only leave out whole arms and keep two."
    )


@refusal
def derived_name_taken(source: str) -> str:
    return f"{source} has such a column. Give the new one a new name."


@refusal
def derived_from_future(column: str) -> str:
    return (
        f"'{column}' is from the future, or is an outcome. Use only what is known by then; if "
        f"'{column}' is, list it under `baseline` or `covariates`."
    )


@refusal
def lag_needs_long_table() -> str:
    return "lag() and since() need a long table, with `time`. Remove them."


@refusal
def no_row_to_advise(source: str, where: Selection) -> str:
    return f"{source}: no row meets the rule's `where` ({_short(where)})."


@warning(
    headline=(
        "Some of the new patients' rows fall outside the limits that the study set, so the advice "
        "may rest on older values."
    ),
    meaning=(
        "The study kept only rows within some limits, such as a range of dates, and the saved "
        "rule applies those limits to new patients too."
    ),
    effect="The advice may rest on older values, or on none.",
    remedy="If the limits only marked the study's period, remove them from `where` in rule.json.",
)
def rows_outside_where(count: int, source: str, row: int, where: Selection) -> str:
    return (
        f"{count:,} rows of {source} (first: row {row}) are outside the limits of the rule's "
        f"`where` ({_short(where)}), and the advice ignores them. If that only marked the "
        "study's period, take it out of `where` in rule.json."
    )


@warning(
    headline=(
        "The new patients lack {column}, by which the study chose its rows, so advice may rest on "
        "rows that it would have left out."
    ),
    meaning="The new patients' table lacks a column by which the study chose its rows.",
    effect="Advice is given for rows that the study would have left out.",
    remedy=(
        "Add the column, or check by other means that these patients are like those of the study."
    ),
)
def where_not_applied(source: str, column: str, where: Selection) -> str:
    return (
        f"{source} has no column '{column}', so `where` ({_short(where)}) is not applied, and "
        "every row counts."
    )


@warning(
    headline=(
        "Some new patients have no row of the kind that the study used, so they get no advice."
    ),
    meaning="Some new patients have no row of the kind that the study used.",
    effect="They are missing from the advice.",
    remedy=(
        "Check their rows against the rule's `where`. The rule was not learned for such patients."
    ),
)
def patients_outside_where(count: int, ids: list[str]) -> str:
    more = f" and {count - len(ids):,} more" if count > len(ids) else ""
    return (
        f"{count:,} patients have no row that meets `where`, and get no advice: "
        f"{listing(ids)}{more}."
    )


@warning(
    headline=(
        "Some new patients would not have been eligible for the study, so the rule may not suit "
        "them."
    ),
    meaning=(
        "Some new patients would not have been eligible for the study. They are advised all the "
        "same."
    ),
    effect="For them the advice is an extrapolation.",
    remedy="Use the advice only for the patients who meet `cohort`.",
)
def advice_outside_cohort(count: int, total: int, cohort: Selection) -> str:
    return (
        f"Only {count:,} of {total:,} patients meet `cohort` ({cohort}). The rule was not learned "
        "for the others."
    )
