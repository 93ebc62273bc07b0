"""Evaluating a rule that an earlier study saved."""

from odtr.messages.message import note, refusal, warning
from odtr.messages.phrases import counted, listing


@refusal
def frozen_rule_with_keys(rule: str, keys: list[str]) -> str:
    return (
        f"the rule '{rule}' comes `from_file`, and is evaluated as it stands. Leave out "
        f"{listing(f'`{key}`' for key in keys)}."
    )


@refusal
def frozen_rule_has_other_layout(is_long: bool) -> str:
    own = "a long table or dated records" if is_long else "a wide table, with a row per patient"
    return f"it was learned from {own}, and reads its columns so. Lay out the new data likewise."


@refusal
def frozen_rule_defines_otherwise(column: str, own: str) -> str:
    return (
        f"it reads '{column}' as \"{own}\", and this analysis defines that otherwise. Give your "
        "column under `derive` another name. If the new data only have other column names, derive "
        "the columns that the rule's formula uses."
    )


@refusal
def frozen_rule_read_otherwise(key: str, own: str) -> str:
    return (
        f"it was learned with `{key}: {own}`, and would give other advice without that. Set the "
        "same under `stages`."
    )


@refusal
def frozen_rule_has_other_times(own: list[str], here: list[str]) -> str:
    return (
        f"its stages start at {listing(own, 5)}, and this analysis's at {listing(here, 5)}. Give "
        "the new data the same times."
    )


@refusal
def frozen_rule_input_unknown(variable: str, stage: str) -> str:
    return (
        f"at {stage} it reads '{variable}', which this analysis does not have before that "
        "decision. Give that column the name and the role that it had in the rule's own study. To "
        "judge the rule on another result, list that under `outcomes`."
    )


@refusal
def frozen_rule_input_coded_otherwise(column: str, own: list[str] | None, here: list[str]) -> str:
    learned = f"one of {listing(own)}" if own else "a number"
    return (
        f"it knows '{column}' as {learned}, and the new data have {listing(here, 5)}. Rename the "
        f"column, and recode it as '{column}' under `derive`."
    )


@refusal
def rule_advises_absent_treatment(treatment: str, stage: str, levels: list[str]) -> str:
    return (
        f"at {stage} it advises {treatment}, and the treatments in these data are "
        f"{listing(levels)}. If one of them is the same treatment, recode it under `derive`. "
        "Otherwise these data cannot evaluate the rule."
    )


@note
def frozen_rule_inputs_added(rule: str, columns: list[str]) -> str:
    return f"The rule '{rule}' reads {listing(columns)}, so the models adjust for that too."


@warning(
    headline=(
        "The rule {rule} has no advice for some decisions, so its estimate is for a mix of the "
        "rule and usual care."
    ),
    meaning=(
        "A rule from a file has no advice for some decisions in the new data. They come after its "
        "last stage, or the patient is not `eligible` by its own condition, or its limits forbid "
        "every treatment."
    ),
    effect=(
        "Those decisions are left to usual care, so the estimate is for the rule where it has "
        "advice, and usual care elsewhere."
    ),
    remedy=(
        "If you want the rule's value among only the patients and stages that it covers, give "
        "this analysis the same `eligible` and `horizon` as the rule's study."
    ),
    rank=5,
)
def frozen_rule_without_advice(rule: str, patients: int, decisions: int, of: int) -> str:
    return (
        f"The rule '{rule}' has no advice for {decisions:,} of {counted(of, 'decision')}, which "
        f"concern {counted(patients, 'patient')}. Its estimate leaves those to usual care."
    )


@warning(
    headline=(
        "Many patients are unlike those from whom the rule {rule} was learned, so its advice may "
        "not suit them."
    ),
    meaning=(
        "For over a twentieth of their values, a variable that a rule from a file reads is unlike "
        "anything that it was learned on: far outside the range, a new category, or missing where "
        "it never was. `rule_inputs.csv` sets the two groups of patients side by side."
    ),
    effect=(
        "The estimate is still that of following the rule here. But its advice for those patients "
        "is an extrapolation, and if a column has other units or codes, it is not the advice that "
        "was meant."
    ),
    remedy="Check that those columns have the same units and codes as in the rule's own study.",
)
def patients_unlike_training(rule: str, shares: dict[str, float]) -> str:
    found = listing(f"{share:.0%} of the values of {name}" for name, share in shares.items())
    return (
        f"The patients are unlike those that the rule '{rule}' was learned on: it never saw the "
        f"like of {found}. Check that the units and codes are the same."
    )


@warning(
    headline=(
        "The rule {rule} seems to have been learned from these same patients, so its estimate here "
        "is too optimistic."
    ),
    meaning=(
        "A rule from a file is being evaluated on the patients that it was learned from, or on "
        "data that include them. odtr knows this from a checksum in the file, or because the exact "
        "extremes of the rule's variables are among the new values. It cannot notice every overlap."
    ),
    effect="The rule's estimate is too good, and the verdict claims nothing for it.",
    remedy=(
        "Evaluate it on other patients. For these patients, the cross-fitted estimate of the "
        "study that learned it is the honest one."
    ),
    rank=1,
)
def rule_judged_on_its_training_data(rule: str) -> str:
    return (
        f"The rule '{rule}' seems to have been learned from these patients, or from some of them, "
        "so its estimate here is optimistic. Evaluate it on other patients."
    )
