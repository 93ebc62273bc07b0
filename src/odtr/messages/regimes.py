"""Regimes, the limits on a rule, subgroups and modifiers."""

from odtr.messages.message import Message, detail, note, refusal, warning
from odtr.messages.phrases import listing


@detail
def in_regime(regime: str, entry: str | None = None) -> str:
    return f"regime '{regime}'" if entry is None else f"regime '{regime}' ({entry})"


@detail
def in_key(key: str, rule: str | None = None) -> str:
    return f"`{key}`" if rule is None else f"`{key}` of rule '{rule}'"


@detail
def at_stage(within: Message, stage: str) -> str:
    return f"{within} at {stage}"


@detail
def in_subgroup(subgroup: str) -> str:
    return f"subgroup '{subgroup}'"


@detail
def in_modifier(modifier: str) -> str:
    return f"modifier '{modifier}'"


@refusal
def wrong_number_of_entries(within: Message, entries: int, stages: int) -> str:
    return (
        f"{within} has {entries} entries for {stages} treated stages. "
        "Give one for all, or one for each."
    )


@refusal
def exact_dose() -> str:
    return (
        "hardly anyone gets one exact dose, so it cannot be estimated. Write a change "
        'to the usual one, as in "usual() + 1", or give the stage `bins`.'
    )


@detail
def the_treatments(treatments: list[str]) -> str:
    return f"The treatments are {listing(treatments)}."


@refusal
def no_such_treatment(label: str, treatments: list[str]) -> str:
    return f"'{label}' is not a treatment here. Use one of {listing(treatments)}."


@refusal
def condition_without_treatments(treatments: list[str]) -> str:
    return (
        f"a condition alone does not say which of {listing(treatments)} to give. Write "
        f"\"'{treatments[-1]}' if condition else '{treatments[0]}'\"."
    )


@refusal
def no_such_part(part: str, parts: list[str]) -> str:
    remedy = f"Use {listing(parts)}." if parts else "Give the treatment alone."
    return f"'{part}' is not a part of a joint treatment here. {remedy}"


@refusal
def too_many_chances(limit: int) -> str:
    return f"it has over {limit} of chance(), or one inside another. Simplify it."


@detail
def some_patients(count: int, first_id: str | None, first_row: int) -> str:
    who = "" if first_id is None else f"id {first_id}, "
    return f"{count:,} patients (first: {who}row {first_row} of the data)"


@refusal
def regime_gives_nothing(
    patients: Message, treatments: list[str] | None, follows_chance_or_usual: bool
) -> str:
    """A dose has no `treatments`."""
    what = "no dose" if treatments is None else f"none of the treatments {listing(treatments)}"
    remedy = "Correct it, or if a value is missing there, say what to do with missing(column)."
    if follows_chance_or_usual:
        remedy += " A chance must be from 0 to 1, and min() or max() keeps a dose within bounds."
    return f"it gives {what} for {patients}. {remedy}"


@refusal
def budget_with_forbidden_default() -> str:
    return "a budget cannot be kept if the default is forbidden. Drop one."


@refusal
def limit_rests_on_missing(condition: str, patients: Message) -> str:
    return (
        f"'{condition}' rests on a missing value for {patients}. Say what to do with "
        "missing(column)."
    )


@refusal
def every_treatment_forbidden(patients: Message) -> str:
    return f"it forbids every treatment for {patients}. Leave them one."


@refusal
def subgroup_has_many_values(subgroup: str, limit: int) -> str:
    return f'it has over {limit} values. Write a condition, as in "{subgroup} >= 65".'


@refusal
def subgroup_too_small(fewest: int) -> str:
    return f"it does not make two groups of {fewest} patients. Correct or remove it."


@refusal
def grouping_by_imputed(column: str) -> str:
    return (
        f"'{column}' is imputed, so its true value is not known for everyone. Leave it out, "
        "or if its gaps were known at the decision, list it under `known_gaps`."
    )


_KNOWN_GAPS = "If a gap was known at the decision, list its column under `known_gaps`."


@warning(
    headline=(
        "A treatment decision depends on whether {columns} is missing, which biases its estimate "
        "if values went missing because of later events."
    ),
    meaning=(
        "A regime, a limit on a rule or `eligible` uses a covariate that has missing values, "
        "and the analysis imputes those. The decision then depends on whether the value is "
        "missing."
    ),
    effect=(
        "A value may have gone missing because of what happened later, as when the records of "
        "patients who died are lost. The decision would then use the future, and its "
        "estimated value could be biased either way."
    ),
    remedy=(
        "If the clinician also lacked the value when deciding, list its column under "
        "`known_gaps`. If not, write the expression without that column."
    ),
)
def decision_on_imputed_gap(within: Message, columns: list[str]) -> str:
    return (
        f"Under imputation, {within} rests on whether {listing(columns, 4)} is "
        f"missing, which may depend on the outcome and so bias its value. {_KNOWN_GAPS}"
    )


def _not_tailored_on(columns: list[str]) -> str:
    return f"No rule tailors on {listing(columns, 4)}, whose gaps are imputed. {_KNOWN_GAPS}"


@warning(
    headline=(
        "The rule does not use {columns}, because some values were imputed; its estimate is valid, "
        "but a better rule may exist."
    ),
    meaning=(
        "You listed a covariate under `tailoring`, but it has missing values that are "
        "imputed, so odtr has kept it out of the rule. The models still adjust for it."
    ),
    effect=(
        "The estimate is valid for the rule that was learned. That rule may be less good than "
        "one that could use the covariate."
    ),
    remedy=(
        "If the clinician also lacked the value when deciding, list its column under "
        "`known_gaps`. If not, take it off `tailoring`."
    ),
)
def tailoring_variable_imputed(columns: list[str]) -> str:
    return _not_tailored_on(columns)


@note
def imputed_not_tailored_on(columns: list[str]) -> str:
    return _not_tailored_on(columns)
