"""Final outcomes and rewards."""

from odtr.messages.message import note, refusal, warning
from odtr.messages.phrases import listing

_CHECK_GOAL = "Check `goal` against that, or recode it as 0 and 1."


def _as_codes(column: str, labels: dict[str, str]) -> str:
    key = listing(f"{code} = {label}" for code, label in labels.items())
    return f"The outcome '{column}' is read as its codes: {key}."


def _on_origin_record(count: int, column: str) -> str:
    return (
        f"{count:,} values of '{column}' are on the record that starts follow-up, and are no "
        "reward. To count them, give each patient's `origin` as a column of the main table."
    )


@note
def finish_early(column: str, count: int, time: str) -> str:
    return (
        f"'{column}' has one value for each patient, so it is their outcome wherever their rows "
        f"stop: {count:,} patients finish before time {time}."
    )


@warning(
    headline=(
        "Whether patients whose records stop early had finished or dropped out was guessed, and a "
        "wrong guess biases the estimates."
    ),
    meaning=(
        "Some patients finish before the last stage. Others' rows also stop early, but their "
        "outcome is missing, so they may have finished too or have dropped out. The analysis does "
        "not say which, so odtr guessed from the other patients."
    ),
    effect=(
        "A patient who finished is replaced by others who finished then. A dropout is replaced by "
        "everyone who came that far. The wrong choice biases the estimates."
    ),
    remedy=(
        "Set `early_end: finished` or `early_end: dropout`. If both kinds occur, write the word "
        "censored as each dropout's outcome, and set `early_end: finished`."
    ),
)
def early_end_guessed(
    count: int, reading: str, lost_are_marked: bool, early: float, others: float
) -> str:
    taken = "having finished there, with the outcome missing at random"
    if reading == "dropout":
        taken = "dropouts, who might have gone on"
    why = f"{early:.0%} of those who stop early lack it, and {others:.0%} of the others"
    if lost_are_marked:
        why = "they are not marked as lost"
    return (
        f"{count:,} patients' rows stop early without an outcome. They count as {taken}, since "
        f"{why}."
    )


@refusal
def nobody_finished_early(count: int, column: str) -> str:
    return (
        f"under `early_end: finished`, {count:,} patients finished early without '{column}'. But "
        "nobody whose data stop early has it, so nobody can stand for them. If they dropped out, "
        "set `early_end: dropout`."
    )


@warning(
    headline=(
        "The outcome {column} changes between visits and only the last stage's value counts, so "
        "patients who finished early may wrongly count as lost."
    ),
    meaning=(
        "The outcome's column has different values at different visits, so it is taken for a "
        "repeated measurement, of which the last stage's counts."
    ),
    effect=(
        "If it is really one value for each patient, those who finished early are wrongly censored."
    ),
    remedy=(
        "If the last stage's value is meant, say so under `recorded`. Otherwise use `reward` for "
        "a sum, or correct the rows that differ."
    ),
)
def outcome_varies(column: str, count: int, time: str) -> str:
    return (
        f"The outcome '{column}' changes between the rows of {count:,} patients. Only its value at "
        f"time {time} is the outcome, and a patient without that row is censored. If it should be "
        "summed, or is one value for each patient, give it a column of its own."
    )


@warning(
    headline=(
        "Many patients lack the outcome, which was measured after the last stage; if their reasons "
        "for leaving arose that late, the estimates are biased."
    ),
    meaning=(
        "The outcome is measured after the `horizon`, and many patients who reach the horizon "
        "lack it."
    ),
    effect=(
        "If they left because of something that happened after the horizon, the estimates are "
        "biased."
    ),
    remedy="Remove `horizon`, and list the times of the decisions under `decisions`.",
)
def outcome_after_horizon(count: int) -> str:
    return (
        f"{count:,} patients lack the outcome, which comes after the `horizon`. The censoring "
        "model sees nothing later than that, and so cannot allow for why they left. Remove "
        "`horizon`, and use `decisions`."
    )


@refusal
def outcome_after_later_deaths(source: str) -> str:
    return (
        f"{source}: those who have the competing event after the `horizon` have no outcome, so it "
        "seems to be measured later than that, and they would count as survivors. End with a "
        "`horizon` at the time of the outcome, and use `decisions` to decide less often."
    )


@warning(
    headline=(
        "Patients who left after a diagnosis of {column} count as having an unknown outcome, so "
        "the risk may be too low."
    ),
    meaning="A diagnosis is the `outcome`, and some patients left after they had it.",
    effect="Their outcome counts as unknown. If it made them leave, the risk is too low.",
    remedy="Name the diagnosis as the `event` under `timeline`, and remove `outcome`.",
)
def diagnosis_is_event(column: str, count: int, diagnoses: list[str]) -> str:
    event = f'"earliest({", ".join(diagnoses)})"' if diagnoses[1:] else column
    return (
        f"{count:,} patients had a record of '{column}' and then left before the horizon. As an "
        "`outcome` it is unknown for them, so the risk is too low if it made them leave. "
        f"Remove `outcome`, and set `event: {event}` under `timeline`."
    )


@note
def outcome_is_last_value(column: str, start: float, end: float) -> str:
    return f"The outcome is the last '{column}' recorded between {start:g} and {end:g}."


@warning(
    headline=(
        "For many patients an earlier value of {column} stands in for the final one, which biases "
        "the estimates if it changes over time."
    ),
    meaning=(
        "The outcome is the last value in the last stage, and for many patients that is from well "
        "before its end."
    ),
    effect=(
        "This carries the last observation forward, which biases the estimates if the outcome "
        "changes with time."
    ),
    remedy="List the stages' starts under `every`, with a short last stage.",
    is_bias=True,
)
def outcome_from_earlier_visit(count: int, column: str, end: float) -> str:
    return (
        f"{count:,} patients have no '{column}' from near {end:g}, and an earlier one is taken for "
        "their outcome. If it changes with time, make the last stage short, by listing the "
        "stages' starts under `every`: they are then censored."
    )


@warning(
    headline=(
        "Some values of {column} fall on the day that a stage starts or ends, so the outcome may "
        "be taken from the wrong period."
    ),
    meaning=(
        "A value at a visit may describe the time before the visit, or the period that it begins. "
        "Some patients have one on the first day of the last stage, or at the horizon. odtr takes "
        "it for the time before."
    ),
    effect="If it describes the time after, the outcome is that of the wrong period, or is lost.",
    remedy="Set `results_cover: before` or `results_cover: after` under `timeline`.",
)
def outcome_on_stage_edge(count: int, column: str, start: float, end: float) -> str:
    return (
        f"{count:,} patients' last '{column}' is from {start:g} or {end:g}, when the last stage "
        "starts or ends. It is taken to describe the time before it."
    )


@warning(
    headline=(
        "Some values of {column} fall on the day between two stages, so they may be credited to "
        "the wrong stage's treatment."
    ),
    meaning=(
        "Some rewards are recorded on the very day that one stage ends and the next begins. They "
        "may be for the time after that day, or for the time before it. odtr takes those of the "
        "main table for the time after, and those of `records` for the time before."
    ),
    effect="If that is wrong, each is credited to the wrong stage's treatment.",
    remedy="Set `results_cover: after` or `results_cover: before` under `timeline`.",
)
def rewards_between_stages(count: int, column: str, reading: str) -> str:
    return (
        f"{count:,} values of '{column}' are on the day that a stage starts or ends. They are "
        f"taken to be for the time {reading} it."
    )


@note
def outcome_as_codes(column: str, labels: dict[str, str]) -> str:
    return _as_codes(column, labels)


@warning(
    headline=(
        "The outcome {column} is analysed by its numeric codes; if the higher code was "
        "misunderstood, the worst treatment appears best."
    ),
    meaning=(
        "The outcome has two labelled values whose codes are not 0 and 1. It is read as those "
        "codes."
    ),
    effect=(
        "If the larger code is not what you take it for, `goal` points the wrong way, and the "
        "worst treatment is chosen."
    ),
    remedy="Check `goal` against the codes, or derive a column of 0 and 1.",
)
def outcome_as_two_codes(column: str, labels: dict[str, str]) -> str:
    return f"{_as_codes(column, labels)} {_CHECK_GOAL}"


@warning(
    headline=(
        "The outcome {column} looks like yes or no but is analysed as a number, so the estimates "
        "are not risks and may be reversed."
    ),
    meaning="The outcome looks like a yes or no that is coded 1 and 2. It is read as a number.",
    effect=(
        "The estimates are means between 1 and 2 and not risks, and `goal` may point the wrong way."
    ),
    remedy="Check `goal` against the codes, or derive a column of 0 and 1.",
)
def outcome_is_one_or_two(column: str) -> str:
    return f"The outcome '{column}' is only ever 1 or 2, and is read as a number. {_CHECK_GOAL}"


@warning(
    headline=(
        "Every patient has the same outcome, so the treatments cannot be compared and the "
        "confidence intervals mean nothing."
    ),
    meaning="The outcome does not vary among the patients for whom it is known.",
    effect="No treatment can be told from another, and the intervals have no width.",
    remedy="Check the outcome's column and the `horizon`.",
)
def same_outcome_for_all() -> str:
    return "Every patient has the same outcome, so the intervals mean nothing."


@note
def no_new_event(stages: list[str]) -> str:
    return f"There is no new event at {listing(stages)}."


@note
def nobody_censored(stages: list[str]) -> str:
    return f"Nobody is censored at {listing(stages)}, so its censoring model is a constant."


@refusal
def reward_without_time(column: str) -> str:
    return (
        f"the reward '{column}' is one value for each patient, so it has no time to fall in a "
        "stage by. Make it the `outcome`, or add it to the outcome under `derive`."
    )


@refusal
def reward_spans_records(column: str, inputs: list[str]) -> str:
    return (
        f"the reward '{column}' is worked out on each record, but {listing(inputs)} are not "
        "measurements on the same rows of a table with times. Put them there, or make it a sum of "
        "multiples of them."
    )


@warning(
    headline=(
        "Some stages have no record of {column}; whether that means zero or unknown was guessed, "
        "and a wrong guess biases the totals."
    ),
    meaning=(
        "Some stages have no record of the reward. For a count, such as infections, that means 0. "
        "For a score, it means that the score was missed. The analysis does not say which, so "
        "odtr guessed from the other stages."
    ),
    effect=(
        "A missed score that counts as 0 lowers the total. A true 0 that counts as unknown raises "
        "it."
    ),
    remedy="Set `no_reward: zero` or `no_reward: unknown`.",
)
def stages_without_reward(count: int, total: int, column: str, reading: str) -> str:
    taken = "Their reward counts as 0."
    if reading == "unknown":
        taken = "Most have exactly one, so theirs counts as unknown, and censors."
    return f"{count:,} of the patients' {total:,} stages have no record of '{column}'. {taken}"


@warning(
    headline=(
        "Empty cells of {column} count as unknown, so the totals are too high if they stand for "
        "zero."
    ),
    meaning=(
        "Some stages' reward is empty. That may be a value that was missed, or a count of 0 that "
        "was left blank. The analysis does not say which, so it counts as unknown, and censors."
    ),
    effect="If the empty cells stand for 0, the totals are too high.",
    remedy="Set `no_reward: zero` or `no_reward: unknown`.",
)
def empty_rewards(count: int, column: str) -> str:
    return (
        f"{count:,} patients are censored at a stage whose reward is empty, first in '{column}'. "
        "If an empty cell stands for 0, the totals are too high."
    )


@warning(
    headline=(
        "Some records of {column} are empty; whether they hide a real amount was guessed, and a "
        "wrong guess biases the totals."
    ),
    meaning=(
        "An empty cell of the reward may be an amount that was not recorded, or a row that is "
        "about something else. odtr guessed from how many are empty."
    ),
    effect=(
        "Passing over a missing amount lowers the total. Censoring for an irrelevant row throws "
        "data away, and may bias it."
    ),
    remedy="Set `empty_reward: unknown` or `empty_reward: skip` under `timeline`.",
)
def rewards_partly_empty(count: int, column: str, reading: str) -> str:
    taken = "Most of its records are empty, so those are passed over."
    if reading == "unknown":
        taken = "Most of its records are filled, so those stages' reward is unknown, and censors."
    return f"{count:,} stages have both a value of '{column}' and an empty record of it. {taken}"


@warning(
    headline=(
        "Whether first-day values of {column} are a baseline or part of the outcome was guessed, "
        "and a wrong guess shifts the totals."
    ),
    meaning=(
        "A reward that is recorded on the day of the first decision may be a baseline value, or "
        "may have followed the decision. odtr guessed from how many patients have one."
    ),
    effect=(
        "Counting a baseline raises every regime's total. Leaving out a real reward lowers it."
    ),
    remedy="Set `first_reward: baseline` or `first_reward: reward` under `timeline`.",
)
def rewards_on_first_day(count: int, column: str, reading: str) -> str:
    taken = "They count in that stage."
    if reading == "baseline":
        taken = (
            "The stages have one each besides, so these count as a baseline, and not as a reward."
        )
    return f"{count:,} values of '{column}' are from the day that the first stage starts. {taken}"


@warning(
    headline=(
        "Each value of {column} is taken to cover the time after its visit; if it covers the time "
        "before, the wrong treatment gets the credit."
    ),
    meaning=(
        "A visit's reward may be for the time after it, or for the time since the visit before. "
        "First visits have one, so odtr takes it for the time after."
    ),
    effect=(
        "If it is for the time before, each reward is credited to the wrong stage's treatment, "
        "and the last is lost."
    ),
    remedy="Set `results_cover: after` or `results_cover: before` under `timeline`.",
)
def last_day_rewards_left_out(count: int, column: str) -> str:
    return (
        f"{count:,} values of '{column}' are on the day that follow-up ends, and are left out, as "
        "a visit's reward is for the time that follows it."
    )


@warning(
    headline=(
        "Each value of {column} is taken to cover the time before its visit; if it covers the time "
        "after, the wrong treatment gets the credit."
    ),
    meaning=(
        "A visit's reward may be for the time after it, or for the time since the visit before. "
        "No first visit has one, so odtr takes it for the time before."
    ),
    effect="If it is for the time after, each reward is credited to the wrong stage's treatment.",
    remedy="Set `results_cover: before` or `results_cover: after` under `timeline`.",
)
def reward_looks_back(column: str) -> str:
    return (
        f"'{column}' has nothing at the first visit, and values on the last day. So it is for the "
        "time since the visit before."
    )


@note
def origin_record_not_counted(count: int, column: str) -> str:
    return _on_origin_record(count, column)


@warning(
    headline=(
        "The amount of {column} on the record that starts follow-up is not counted, so the totals "
        "are lower by that amount."
    ),
    meaning=(
        "The record that gives a patient's time zero also holds an amount of the reward, such as "
        "the cost of a first stay. It is not counted."
    ),
    effect="The totals are lower by that amount.",
    remedy="To count it, give each patient's `origin` as a column of the main table.",
)
def origin_record_not_rewarded(count: int, column: str) -> str:
    return _on_origin_record(count, column)


@warning(
    headline=(
        "Values of {column} on rows that run past the end of the study are not counted, so the "
        "totals may be too low."
    ),
    meaning="A start–stop row's reward counts at its stop, and many rows stop after the horizon.",
    effect=(
        "If the reward builds up over a row, as time in good health does, the totals are too low."
    ),
    remedy="Split those rows at the horizon.",
    is_bias=True,
)
def rewards_cut_off(count: int, horizon: float, column: str) -> str:
    return (
        f"{count:,} rows start before {horizon:g} and stop after it, so none of their '{column}' "
        "counts. If it builds up over a row, split those rows there."
    )


@warning(
    headline=(
        "An empty {column} in the stage of a competing event, such as death, counts as zero, so "
        "the totals may be too low."
    ),
    meaning=(
        "Some who died have a reward for their last stage, and others have an empty cell. The "
        "empty ones count as 0."
    ),
    effect=(
        "If they were only unrecorded, the totals are too low, most of all where deaths are common."
    ),
    remedy="Fill them in, with 0 where there was none.",
    is_bias=True,
)
def reward_empty_at_death(count: int, column: str) -> str:
    return (
        f"{count:,} patients have an empty '{column}' in the stage of their competing event, where "
        "others have one. It counts as 0, which makes the total too low if it was only "
        "unrecorded. Fill it in, with 0 if there was none."
    )


@warning(
    headline=(
        "Patients whose data stop early are assumed to go on adding to the outcome, so totals are "
        "too high if they died or were discharged."
    ),
    meaning=(
        "Some patients' data stop before the last stage. They count as dropouts, whose later "
        "rewards are estimated from the others'."
    ),
    effect=(
        "If no more reward was possible, as after death or discharge, the totals are too high."
    ),
    remedy="Mark the last row of such patients in a column under `competing`.",
)
def rewards_estimated_after_dropout() -> str:
    return (
        "Patients whose rows stop early count as censored, so the rewards that they would have "
        "gone on to get are estimated. If nothing more was due to them, mark their last row under "
        "`competing`."
    )
