"""Covariates, and the columns that an expression may use."""

from odtr.messages.message import note, refusal, warning
from odtr.messages.phrases import listing, suggest

_IF_VARYING = "If it is time-varying, list it under its stage's `covariates`."


def _too_late(count: int, column: str) -> str:
    return (
        f"{count:,} patients changed treatment before the first stage, and have '{column}' only "
        "from after that. It counts as missing, so what confounded their treatment is not "
        "adjusted for. Put the `origin` at the decision, or drop them."
    )


@refusal
def changes_within_patient() -> str:
    return "it changes within a patient. Give each patient one value."


@refusal
def column_from_future(column: str) -> str:
    return (
        f"'{column}' is from the future, or is an outcome. Use only baseline columns, covariates "
        "so far and earlier treatments."
    )


@refusal
def derived_without_role(column: str) -> str:
    return f"'{column}' is derived, but has no role. List it as a covariate too."


@refusal
def column_not_in_analysis(column: str, known: list[str]) -> str:
    remedy = " List it under `baseline` or `covariates`, or if it is a label, quote it."
    return f"'{column}' is not a column of the analysis.{suggest(column, known) or remedy}"


@refusal
def lag_of_fixed_column(column: str) -> str:
    return f"lag({column}) needs a column of a long table's stage. Remove lag()."


@refusal
def summary_of_reward(column: str) -> str:
    return (
        f"'{column}' is the reward. Make its summary under `derive`, list that as a covariate, and "
        "use it here."
    )


@refusal
def summary_of_skipped_decisions(column: str) -> str:
    return (
        f"'{column}' was not decided at every earlier stage, so what to count is unclear. Make the "
        "summary under `derive`, which counts every row, and list it as a covariate."
    )


@refusal
def tailoring_is_no_column(entry: str) -> str:
    return f"'{entry}' is not a column. Give a column, or lag(column)."


@refusal
def shared_rule_treatments_differ(stage: str, levels: list[str]) -> str:
    return (
        f"`shared` needs the same treatments at every stage, but {stage} has {listing(levels)}. "
        "List them all under `levels`, or remove `shared`."
    )


@refusal
def shared_rule_variables_differ(columns: list[str]) -> str:
    return (
        "`shared` needs the same variables at every stage, but some have none like "
        f"{listing(columns)}. Name them alike, as bp1 and bp2, or remove `shared`."
    )


@note
def two_values_at_once(column: str, count: int, source: str, row: int, is_category: bool) -> str:
    how = "the last of their levels" if is_category else "their mean"
    return (
        f"'{column}' has two values at one time {count:,} times (first: {source}, row {row}), and "
        f"takes {how}."
    )


@note
def level_of_one_patient(column: str, row: int, level: str) -> str:
    return f"In '{column}', only one patient (from row {row}) has '{level}'."


@warning(
    headline=(
        "A rare category of {column} looks like a misspelling of a common one, which would "
        "slightly weaken the adjustment for it."
    ),
    meaning="One patient alone has a category whose spelling is close to that of a common one.",
    effect=(
        "If it is mistyped, that patient is adjusted for as if they were in a category of their "
        "own. The effect is usually small."
    ),
    remedy="Correct the cell, if it is a slip.",
)
def level_may_be_slip(column: str, row: int, level: str, common: str) -> str:
    return (
        f"In '{column}', only one patient (from row {row}) has '{level}'. Is it a slip for "
        f"'{common}'?"
    )


@warning(
    headline="The baseline column {column} is empty, so any confounding by it remains.",
    meaning="No patient has a value in this baseline column.",
    effect="Nothing is adjusted for it, so any confounding by it remains.",
    remedy=(
        "Check the column and its codes for missing values. Under `timeline`, check that it is "
        "recorded by the origin."
    ),
)
def baseline_empty(column: str) -> str:
    return f"Baseline column '{column}' is empty, and is not used."


@warning(
    headline=(
        "The column {column} changes over time but only its first value is used, so confounding by "
        "its later values remains."
    ),
    meaning=(
        "A column that is listed under `baseline` has different values on different rows of one "
        "patient."
    ),
    effect=(
        "Its later values are not adjusted for. If they drove later treatment, confounding remains."
    ),
    remedy="List it under the stage's `covariates`.",
)
def baseline_changes(column: str) -> str:
    return (
        f"Baseline column '{column}' changes within patients; only each patient's first row is "
        f"used. {_IF_VARYING}"
    )


@warning(
    headline=(
        "Some patients have {column} only after their first row, so it counts as missing and "
        "confounding by it may remain."
    ),
    meaning=(
        "A column that is listed under `baseline` is empty on some patients' first row, and filled "
        "on a later one. A later value could be an effect of treatment, so it is not used."
    ),
    effect="For those patients it counts as missing, and is not adjusted for.",
    remedy="If it cannot change, as sex cannot, say so with `recorded`. Any row then gives it.",
)
def baseline_on_later_row(column: str, count: int) -> str:
    return (
        f"Baseline column '{column}' is empty on the first row of {count:,} patients who have it "
        f"later, so it counts as missing. If it cannot change, set `recorded: {{{column}: "
        "per_patient}`."
    )


@warning(
    headline=(
        "The baseline column {column} is missing mainly for patients who left early, so it reveals "
        "their future and may bias the estimates."
    ),
    meaning=(
        "This baseline column is missing for nearly all who left early, and for few others. It "
        "was probably measured later."
    ),
    effect=(
        "The models then see each patient's future, which can bias the estimates in either "
        "direction."
    ),
    remedy=(
        "List it under the `covariates` of the stage at which it was measured, or leave it out."
    ),
)
def baseline_gives_outcome_away(column: str) -> str:
    return (
        f"Baseline column '{column}' is missing for those who had an event or left early, so it "
        f"gives outcomes away. {_IF_VARYING}"
    )


@warning(
    headline=(
        "Some covariates are empty at a visit and their earlier value is not used, so confounding "
        "remains if clinicians acted on that value."
    ),
    meaning=(
        "In a long table, some covariates are empty at a visit though they were measured before. "
        "Without `carry`, the earlier value is not used."
    ),
    effect="If clinicians acted on the earlier value, the confounding by it is not adjusted for.",
    remedy="Set the stage's `carry` to `all`, to how long a value stays current, or to 0.",
)
def gaps_not_carried(gaps: list[tuple[str, int, int]]) -> str:
    found = [f"'{column}' ({count:,} of {rows:,} rows)" for column, count, rows in gaps]
    return (
        f"These covariates have gaps after an earlier value: {listing(found, 4)}. Each gap takes a "
        "typical value, which leaves confounding if clinicians acted on the last one. Set the "
        "stage's `carry` to `all` or to how long a value stays current, or to 0 if none does."
    )


@warning(
    headline=(
        "For a few patients {column} was first measured after treatment had changed, so a little "
        "confounding by it may remain."
    ),
    meaning=(
        "Some patients' treatment changed before the first stage, and a covariate was first "
        "measured after that change. It may be an effect of the treatment, so it counts as "
        "missing."
    ),
    effect="For those few patients, what led to their treatment is not adjusted for.",
    remedy="Put the `origin` at the decision, or leave those patients out with `cohort`.",
)
def measured_too_late(count: int, column: str) -> str:
    return _too_late(count, column)


@warning(
    headline=(
        "For many patients {column} was first measured after treatment had changed, so it cannot "
        "be adjusted for and the estimates are confounded."
    ),
    meaning=(
        "For more than a tenth of the patients, a covariate was first measured after treatment "
        "had changed, and so counts as missing."
    ),
    effect="What led to their treatment is not adjusted for, so the estimates are confounded.",
    remedy="Put the `origin` at the decision, or leave those patients out with `cohort`.",
    is_bias=True,
)
def many_measured_too_late(count: int, column: str) -> str:
    return _too_late(count, column)


@warning(
    headline=(
        "Patients who change treatment have fresher measurements than those who do not, which can "
        "bias the estimates if the measurements drift."
    ),
    meaning=(
        "Patients who change treatment have a fresh measurement, and many of those who do not "
        "have only an old one."
    ),
    effect=(
        "A measurement that drifts over time then seems to predict treatment, which can bias the "
        "estimates."
    ),
    remedy="Lengthen `every`, or add a covariate such as `since(lab)`.",
)
def stages_without_visit() -> str:
    return (
        "Treatment changes at visits, and many patients have none in a stage. Their measurements "
        "are older, so any drift in them passes for confounding. Lengthen `every`, or add "
        "`since()` of a measurement to the covariates."
    )


@warning(
    headline=(
        "The covariate {column} is the same for everyone; if it was meant to vary, confounding by "
        "it remains."
    ),
    meaning="A covariate has the same value for every patient in the study, at every stage.",
    effect="Nothing is adjusted for it. If it was meant to vary, any confounding by it remains.",
    remedy=(
        "Check how it was read, with `odtr check --patient`. If `cohort` or `where` leaves only "
        "one value, take it off the covariates."
    ),
)
def covariate_is_constant(column: str, value: str | None) -> str:
    return (
        f"The covariate '{column}' is {value or 'missing'} for everyone, so nothing is adjusted "
        "for it. Check how it is read, or take it off the list."
    )


@warning(
    headline=(
        "The time since {column} was measured predicts both the outcome and treatment or dropout, "
        "but is not adjusted for, so the estimates are biased."
    ),
    meaning=(
        "A measurement's last value is carried forward, and the models do not see how old it is. "
        "Yet its age predicts both the outcome and the treatment or a loss, as when sicker "
        "patients are tested more often."
    ),
    effect="That confounding is not adjusted for, so the estimates are biased.",
    remedy="Add the time since the measurement to the covariates, as in `since(lab)`.",
    is_bias=True,
)
def age_of_value_confounds(column: str) -> str:
    return (
        f"How long ago '{column}' was measured predicts the outcome, and also the treatment or a "
        f"loss, but no model sees it. Add `since({column})` to the stage's `covariates`."
    )


@warning(
    headline=(
        "A recent record of {column} predicts both the outcome and treatment or dropout, but is "
        "not adjusted for, so the estimates are biased."
    ),
    meaning=(
        "A diagnosis is 1 from its first record, whatever `carry` is, and an episode counts only "
        "while it is in force. So a stage does not show a diagnosis that recurred, or an episode "
        "that is over. Here these predict both the outcome and the treatment or a loss."
    ),
    effect="That confounding is not adjusted for, so the estimates are biased.",
    remedy="Derive a covariate from `since()` that says whether there was a recent one.",
    is_bias=True,
)
def recent_records_confound(column: str, written: str, length: float) -> str:
    return (
        f"Whether there was a recent '{column}' predicts the outcome, and also the treatment or a "
        f'loss, but no model sees it. Under `derive`, add `recent: "0 if missing(since({written})) '
        f'else since({written}) < {length:g}"`, and list `recent` under `covariates`.'
    )


@warning(
    headline=(
        "Values of {column} between stages predict both the outcome and treatment or dropout, but "
        "are not adjusted for, so the estimates are biased."
    ),
    meaning=(
        "A stage holds only the last value of a measurement. The one before it, from the same "
        "stage, also predicts both the outcome and the treatment or a loss, as when clinicians act "
        "on a trend."
    ),
    effect="That confounding is not adjusted for, so the estimates are biased.",
    remedy="Shorten `every` to the time between measurements, so that each one has a stage.",
    is_bias=True,
)
def replaced_values_confound(column: str) -> str:
    return (
        f"Values of '{column}' that a later one replaced before the next stage predict the "
        "outcome, and also the treatment or a loss, but no model sees them. Shorten `every` to "
        "the time between measurements."
    )
