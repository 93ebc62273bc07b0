"""Keys of an analysis that do not agree with each other."""

from typing import Literal

from odtr.messages.message import refusal
from odtr.messages.phrases import suggest

Role = Literal[
    "covariate", "outcome", "id", "treatment", "event", "reward", "censored", "observed",
    "competing",
]  # fmt: skip
_ROLES = {
    "covariate": "a covariate",
    "outcome": "the outcome",
    "id": "the id",
    "treatment": "a treatment",
    "event": "an event outcome",
}


@refusal
def time_without_id() -> str:
    return "`time` marks a long table, which also needs `id`. Name the patient column."


@refusal
def several_stages_in_long_table() -> str:
    return "with `time` or `timeline`, declare the stage once; it is repeated at every time."


@refusal
def no_treatment_key() -> str:
    return "no stage has a `treatment`. Name the treatment column of at least one."


@refusal
def derived_from_itself(column: str) -> str:
    return f"under `derive`, '{column}' is made from itself. Give the new column a new name."


@refusal
def observed_and_censored(stage: int) -> str:
    return f"stage {stage} has both `observed` and `censored`. Keep one."


@refusal
def dose_needs_one_column(stage: int) -> str:
    return f"`continuous` and `bins` need one `treatment` column. Correct stage {stage}."


@refusal
def bins_not_rising(stage: int) -> str:
    return f"the `bins` of stage {stage} must rise. Give each band's lowest dose, in order."


@refusal
def dose_with_levels(stage: int) -> str:
    return f"a continuous dose has no `levels` or `probabilities`. Remove them from stage {stage}."


@refusal
def dose_with_rule() -> str:
    return (
        "rules and `modifiers` compare levels of a treatment, which a continuous dose does "
        "not have. Give `bins` to make bands of it, or use `rule: none` and no `modifiers`."
    )


@refusal
def key_needs_long_table(key: str, stage: int) -> str:
    return f"this `{key}` needs a long table, with `time`. Remove it from stage {stage}."


@refusal
def horizon_not_number(horizon: str) -> str:
    return f"`horizon` is '{horizon}'. Give the last time, as a number."


@refusal
def folds_out_of_range(folds: int) -> str:
    return f"`folds` is {folds}. Give a number from 2 to 100, or a column's name."


@refusal
def too_many_columns(limit: int) -> str:
    return f"more than {limit:,} columns are named. Use fewer covariates."


@refusal
def outcome_and_event() -> str:
    return "both `outcome` and `event` are given. With events, remove `outcome`."


@refusal
def reward_with_event() -> str:
    return (
        "`reward` and `if_competing` are for an outcome that is not an event. Remove them, "
        "or if the event only ends follow-up, name it under `competing`."
    )


@refusal
def last_stage_without_event() -> str:
    return "the last stage has no `event`. Give it one, or remove that stage."


@refusal
def no_outcome_key() -> str:
    return "there is no outcome. Give `outcome`, or an `event` or `reward` in the stages."


@refusal
def competing_without_value() -> str:
    return (
        "`competing` needs an event outcome, or `if_competing`: the outcome of a patient who "
        "has the competing event first. Add one of them."
    )


@refusal
def value_without_competing() -> str:
    return "`if_competing` needs `competing`, the column of that event. Add it."


@refusal
def key_needs_treatment(key: str, stage: int) -> str:
    return f"stage {stage} has `{key}` but no `treatment`. Add one, or remove `{key}`."


@refusal
def repeated_stage_label(label: str) -> str:
    return f"two stages have the label '{label}'. Give each its own."


@refusal
def nothing_to_evaluate() -> str:
    return "no rule is learned, and there is nothing to evaluate. Add some `regimes`."


@refusal
def regime_name_taken(name: str) -> str:
    return f"the name '{name}' belongs to a learned rule. Rename the regime or rule."


@refusal
def unknown_reference(reference: str, regimes: list[str]) -> str:
    hint = suggest(reference, regimes) or f" Choose from {', '.join(regimes)}."
    return f"`reference` is '{reference}', which is not a regime.{hint}"


@refusal
def repeats_with_fold_column() -> str:
    return "`repeats` draws new folds, but `folds` names a column. Remove one of them."


@refusal
def column_with_two_roles(column: str, first: Role, second: Role) -> str:
    once, again = (_ROLES.get(role, f"`{role}`") for role in (first, second))
    return (
        f"column '{column}' is listed as {once} and again as {again}. "
        "List it once, at the point when it becomes known."
    )


@refusal
def not_a_covariate(key: str, column: str, covariates: list[str]) -> str:
    hint = suggest(column, covariates) or " List it as a covariate too, or remove it."
    return f"`{key}` names '{column}', which is not a covariate.{hint}"


@refusal
def recorded_column_unused(column: str, known: list[str]) -> str:
    hint = suggest(column, known) or " Name one that it reads, or remove this."
    return f"`recorded` names '{column}', which is no column that the analysis reads.{hint}"
