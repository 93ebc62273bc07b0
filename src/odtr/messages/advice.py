"""Applying a saved rule to new patients."""

from odtr.messages.message import Message, detail, refusal, warning
from odtr.messages.phrases import listing


@refusal
def rule_too_new(path: str, version: int, latest: int) -> str:
    return (
        f"{path}: its format_version is {version}, and this odtr reads up to {latest}. Upgrade "
        "odtr."
    )


@refusal
def rule_not_opened(path: str, cause: str | None) -> str:
    return f"{path}: {cause}. Give the path of a rule.json."


@refusal
def rule_damaged(path: str, damage: Message | None) -> str:
    cause = f" ({damage})" if damage else ""
    return f"{path}: this is not a whole rule.json{cause}. Use the file that a run wrote."


@refusal
def rule_has_no_timeline() -> str:
    return "this rule has no `timeline`. Give it one table, and no `at`."


@refusal
def wrong_number_of_tables(records: list[str], needed: list[str]) -> str:
    fewer = f", or only those that it needs: {listing(['the main table', *needed], 20)}"
    return (
        f"the rule was learned from {listing(['the main table', *records], 20)}. Give a table like "
        f"each, in that order{fewer if needed != records else ''}."
    )


@detail
def file_keys_are_options() -> str:
    return (
        "To `odtr recommend`, give a key of `file` as an option, such as `--dates dmy`, "
        "`--decimal ,`, `--missing '[pending]'` or `--numbers \"{'<3': 1.5}\"`."
    )


@refusal
def earlier_row_needed(first_stage: str) -> str:
    return (
        "this patient lacks an earlier row, and the rule sums over all of them. Give each of "
        f"their rows from {first_stage} on."
    )


@refusal
def decision_unknown() -> str:
    return "it is empty, so it is unknown whether the patient faces this decision. Fill it in."


@refusal
def unknown_treatment_given(cell: str, levels: list[str]) -> str:
    return (
        f"{cell!r} is not a treatment here. Use {listing(levels)}, or leave it empty until it is "
        "given."
    )


@refusal
def nothing_permitted(source: str, row: int, stage: str) -> str:
    return (
        f"{source}, row {row}: the rule's hard limits forbid every treatment at {stage}. Check the "
        "values that they rest on."
    )


@warning(
    headline="The new patients have no column {column}, so their advice is listed by row number.",
    meaning="The new patients' table lacks the column of ids that the study had.",
    effect="The advice is listed by row number.",
    remedy="Add the column, or match the advice to the patients by their order.",
)
def ids_are_row_numbers(column: str) -> str:
    return f"There is no column '{column}', so the ids are row numbers."


@warning(
    headline=(
        "The patients have no ids to draw lots with, so advising them one at a time will not keep "
        "the rule's budget."
    ),
    meaning=(
        "The rule rations a treatment among tied patients by a lottery on their ids, and there "
        "are none."
    ),
    effect=(
        "Patients who are advised one at a time all get the same answer, so the budget is not kept."
    ),
    remedy="Give the patients together, or learn the rule with an `id` and give that column.",
)
def lots_by_row() -> str:
    return (
        "Patients who tie share this rule's budget by a lottery on their id. Without ids it goes "
        "by the row's number, so patients who are given one at a time all draw the same lot. Give "
        "them together, or learn the rule with an `id` and give that column."
    )


@warning(
    headline=(
        "Some new patients lack {variable}, which the rule uses, so their advice may not suit them."
    ),
    meaning=(
        "Some new patients lack a value that one of the rule's limits reads, or one that the rule "
        "uses and that the study's patients always had."
    ),
    effect="Their advice is that for a typical patient, or the default.",
    remedy="Fill the value in. The advice's `warning` column says who lacks it.",
)
def value_never_missing_before(variable: str, is_regime: bool, is_limit: bool) -> str:
    if is_limit:
        return (
            f"'{variable}' is missing for some patients, and a hard limit reads it. Where that "
            "leaves the limit in doubt, it applies."
        )
    effect = "as it never was in training. A typical value stands in for it"
    if is_regime:
        effect = "and the rule is a regime. Where it cannot tell, the default is given"
    return (
        f"'{variable}' is missing for some patients, {effect}, and any hard limit that rests on it "
        "applies."
    )


@warning(
    headline=(
        "An earlier treatment in {column} is blank for some new patients and counts as none, so "
        "their advice may be wrong."
    ),
    meaning="A new patient's earlier treatment is blank, and the rule sums over earlier stages.",
    effect="The blank counts as no treatment, so a limit on courses may be passed.",
    remedy="Fill in the treatment that was given at each earlier decision.",
)
def earlier_treatment_blank(column: str) -> str:
    return (
        f"'{column}' is blank at an earlier decision for some patients, and counts as none in the "
        "rule's sums. Fill in what they were given."
    )


@warning(
    headline=(
        "Some new patients have a category of {variable} that the study did not have, so their "
        "advice ignores it."
    ),
    meaning="Some new patients are in a category that the study did not have.",
    effect="Their advice takes no account of that variable.",
    remedy=(
        "Check the spelling against the study's. The advice's `warning` column says who has it."
    ),
)
def level_never_seen(variable: str, found: list[str], known: list[str]) -> str:
    return (
        f"'{variable}' holds {listing(found)}, which training never saw (it had {listing(known)}). "
        "No level's term applies to those patients."
    )


@warning(
    headline=(
        "Some new patients have a value of {variable} far outside the study's range, so their "
        "advice is a guess."
    ),
    meaning="Some new patients have a value well outside the study's range.",
    effect="The advice for them is an extrapolation, or rests on a wrong unit.",
    remedy=(
        "Check the unit, and any code for missing values. The advice's `warning` column says who "
        "has it."
    ),
)
def value_outside_training(
    variable: str, low: float, high: float, count: int, first: float, row: int
) -> str:
    return (
        f"'{variable}' is far outside its range in training, {low:.4g} to {high:.4g}, for "
        f"{count:,} patients (first: {first:g}, row {row}). Check its unit and any code for "
        "missing; the advice for them is a guess."
    )


@warning(
    headline=(
        "The column {column} was fixed for each patient in the study but changes for some new "
        "patients, so their advice may rest on a mistake."
    ),
    meaning=(
        "A column had one value for each patient when the rule was learned, but it changes within "
        "some of the patients to advise. Each stage uses their latest value."
    ),
    effect="If the change is a mistake in the records, the advice may be wrong.",
    remedy="Check those patients' records. If the value cannot change, give each just one.",
)
def own_value_changes(column: str, count: int) -> str:
    return (
        f"'{column}' had one value for each patient in training, but changes within {count:,} of "
        "these. Each stage uses the latest."
    )


@warning(
    headline=(
        "Some new patients are past the rule's last stage, so it has no advice on what to do for "
        "them now."
    ),
    meaning="Some new patients have been followed for longer than the study's patients were.",
    effect=(
        "All of their advice is for stages that are over. The rule says nothing of what to do now."
    ),
    remedy=(
        "Do not take their last row for current advice. To advise so late, learn the rule with a "
        "later `horizon`."
    ),
)
def advice_past_horizon(count: int, last_start: float) -> str:
    return (
        f"{count:,} patients are past the rule's last stage, which starts at {last_start:g}. Their "
        "advice is only for stages that are over, and the rule has none for the present."
    )
