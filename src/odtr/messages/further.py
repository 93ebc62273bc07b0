"""Validation, other outcomes, families, scenarios and unmeasured confounding."""

from odtr.messages.message import Message, detail, note, refusal, warning
from odtr.messages.phrases import counted, joined, listing, significant, suggest


@detail
def in_outcome(name: str) -> str:
    return f"under `outcomes`, '{name}'"


@detail
def in_scenario(name: str) -> str:
    return f"under `scenarios`, '{name}'"


@detail
def in_validation(column: str) -> str:
    return f"under `validate_by: {column}`"


@detail
def in_benchmark(covariate: str) -> str:
    return f"under `benchmarks`, without {covariate}"


@refusal
def family_incomplete(family: str) -> str:
    return (
        f"the family '{family}' needs a `regime`, and a list of values for each of its parameters, "
        'as in {regime: "x > {cut}", cut: [0, 1]}.'
    )


@refusal
def parameter_without_values(family: str, parameter: str) -> str:
    return (
        f"the `regime` of family '{family}' has {{{parameter}}}, but no values for it. Add them, "
        f"as in `{parameter}: [0, 1]`."
    )


@refusal
def parameter_not_used(family: str, parameter: str) -> str:
    return (
        f"the family '{family}' lists values of '{parameter}', which its `regime` does not use. "
        f"Write {{{parameter}}} in the regime, or leave the list out."
    )


@refusal
def parameter_name_taken(family: str, parameter: str) -> str:
    return (
        f"the family '{family}' has a parameter '{parameter}', which is also a column of "
        "families.csv. Give it another name."
    )


@refusal
def family_too_large(family: str, members: int, most: int) -> str:
    return f"the family '{family}' has {members:,} members. List fewer values, for at most {most}."


@refusal
def key_not_in_scenario(scenario: str, key: str) -> str:
    return (
        f"the scenario '{scenario}' sets `{key}`, which only the main analysis can. Leave it out."
    )


@refusal
def scenario_not_plain(scenario: str) -> str:
    return (
        f"the scenario '{scenario}' holds a data frame or an estimator. A scenario takes only what "
        "an analysis file could hold, so give a file's path or an import path. An entry of "
        "`records` without `data` keeps the main analysis's table."
    )


@refusal
def online_with_key(key: str) -> str:
    return f"`{key}` cannot be used with the `online` estimator. Use `sdr` instead."


@refusal
def no_such_covariate(key: str, column: str, covariates: list[str]) -> str:
    return (
        f"`{key}` names '{column}', which is not a covariate. List it under `baseline` or "
        f"`covariates`.{suggest(column, covariates)}"
    )


@refusal
def min_probability_reads_all(rule: str, key: str) -> str:
    return (
        f"the rule '{rule}' has `min_probability`, so its advice depends on every covariate, and "
        f"`{key}` cannot keep one out of it. Leave out `min_probability`, and use `forbid` for "
        "treatments that must not be advised."
    )


@refusal
def outcome_needs_one_kind() -> str:
    return "give either an `event`, or else an `outcome` or a `reward`."


@refusal
def outcome_needs_goal() -> str:
    return "add `goal: minimize` or `goal: maximize`, to say which direction is a harm."


@refusal
def outcome_needs_column_per_stage(key: str, stages: int) -> str:
    return (
        f"in a wide table `{key}` needs a list of {stages} columns, one for each stage. For one "
        "0/1 column that covers all of follow-up, use `outcome`."
    )


@refusal
def outcome_has_several_columns() -> str:
    return "name one `event` or `reward`. To combine columns, make a new one under `derive`."


@refusal
def outcome_after_main_event(column: str) -> str:
    return (
        f"say what '{column}' is for a patient who has the main event first. If it does not exist "
        "for them, as after death, give the value to count under `if_competing`. If it is still "
        "measured, set `main_event: continues`."
    )


@refusal
def outcome_with_several_stage_flags() -> str:
    return (
        "more than one event ends its follow-up, and odtr can join them only by their times. Move "
        "`event` and `competing` from `stages` to `timeline`."
    )


@refusal
def outcome_undated(column: str) -> str:
    return (
        f"Its `event` says whether a patient had it, from '{column}', but not when. Set `event` to "
        "the name of a column of its dates, or of a table of its records. If it can only happen "
        "on the day that follow-up ends, as a cause of death does, say so with "
        f"`recorded: {{{column}: per_patient}}`."
    )


@refusal
def nobody_followed_after_main_event() -> str:
    return (
        "`main_event` is `continues`, but nobody in the data is followed past the stage of the "
        "main event. Leave that key out, so that the main event competes."
    )


@refusal
def child_has_other_patients(own: int, main: int) -> str:
    return (
        f"it would be estimated from other patients or decisions than the main analysis ({own:,} "
        f"patients against {main:,}), so the same rules cannot be judged on it. Give `horizon` a "
        "value, and choose the patients with `cohort`, so that both are the same for each."
    )


@refusal
def child_lacks_treatment(treatment: str, stage: str) -> str:
    return (
        f"nobody who is still at risk at {stage} got the treatment {treatment}, which a rule may "
        "advise. List all the treatments under the stage's `levels`."
    )


@refusal
def place_missing(column: str, patients: int, row: int) -> str:
    return (
        f"'{column}' is empty for {counted(patients, 'patient')}, the first in row {row}. Fill it "
        f'in, or leave them out with `cohort: "not missing({column})"`.'
    )


@refusal
def wrong_number_of_places(column: str, places: int, most: int) -> str:
    return (
        f"'{column}' has {counted(places, 'value')}, and validation needs 2 to {most}. Name "
        "another column, or group its values under `derive`."
    )


@refusal
def strength_not_a_risk(strength: float) -> str:
    return (
        f"under `confounding`, the strength {strength:g} is impossible. It is a difference between "
        "two risks, and so lies between -1 and 1."
    )


@note
def main_event_competes(outcomes: list[str]) -> str:
    return (
        f"For {listing(outcomes)}, the main event competes: follow-up ends with it. A regime that "
        "prevents the main event leaves more time for these."
    )


@note
def main_event_continues(outcomes: list[str]) -> str:
    return (
        f"For {listing(outcomes)}, follow-up continues after the main event, and treatment is then "
        "as usual under every regime."
    )


@note
def no_tipping_point(reason: Message) -> str:
    return f"There is no correction for unmeasured confounding, and no tipping point: {reason}."


@detail
def dose_has_no_correction() -> str:
    return "the formula is for treatments with levels, and not for a continuous dose"


@detail
def online_has_no_correction() -> str:
    return "the formula does not apply to the `online` estimator"


@detail
def randomised_needs_no_correction() -> str:
    return "every treatment was randomised"


@warning(
    headline="{place}: {doubt}",
    meaning=(
        "A scenario, another outcome or the validation is an analysis of its own, and has a "
        "warning that the main analysis does not. This warning quotes it, with its code."
    ),
    effect=(
        "It concerns that table alone, as the quoted warning's entry on this page describes. The "
        "main estimates are not affected."
    ),
    remedy="Follow the remedy of the quoted warning, or report it beside that result.",
    rank=6,
)
def further_analysis_in_doubt(place: Message, doubt: Message, also: list[Message]) -> str:
    others = f" The same kind of warning holds {joined(list(map(str, also)))}." if also else ""
    return f"{place.text[0].upper()}{place.text[1:]} ({doubt.code}): {doubt.text}{others}"


@warning(
    headline=(
        "Treatment appears to affect {outcome}, a negative control that it cannot affect, so the "
        "main estimates are probably confounded too."
    ),
    meaning=(
        "An outcome that you marked as a `negative_control` cannot be affected by the treatment, "
        "yet it differs between the regimes by more than chance. The test is one joint test, at "
        "the 2.5% level, of every control under every regime."
    ),
    effect=(
        "Whatever causes that difference, most likely unmeasured confounding, probably biases the "
        "main estimates too. The verdict claims nothing."
    ),
    remedy=(
        "Look for what else separates the treated from the untreated, such as frailty or use of "
        "care, and adjust for it. If the treatment could affect the control after all, it is not "
        "a negative control."
    ),
    is_bias=True,
)
def negative_control_fails(outcome: str, regime: str, reference: str, difference: float) -> str:
    return (
        f"The negative controls fail: treatment should not affect '{outcome}', yet '{regime}' "
        f"differs from '{reference}' on it by {significant(difference, 2)}, which is more than "
        "chance. The main estimates are probably confounded too. Look for what else separates the "
        "treated from the untreated, and adjust for it."
    )


@warning(
    headline=(
        "The negative control {outcome} differs between the regimes, but deaths or another "
        "competing event may explain that, so it cannot test for confounding."
    ),
    meaning=(
        "A negative control differs between two regimes by more than chance. They also differ in "
        "the risk of an event that ends its follow-up, such as death, and by enough to explain it. "
        "Patients who live longer have more time for any other outcome."
    ),
    effect="The control neither shows confounding nor speaks against it. The verdict stands.",
    remedy=(
        "Use a control that the competing event cannot cut short, such as one that is measured "
        "before treatment starts or soon afterwards."
    ),
    rank=4,
)
def negative_control_cut_short(outcome: str, regime: str, reference: str) -> str:
    return (
        f"'{regime}' differs from '{reference}' on the negative control '{outcome}'. They also "
        "differ in the risk of the competing event, by enough to explain that, so this control "
        "cannot test for confounding. Use one that the competing event cannot cut short."
    )
