"""The columns that say what followed a stage or a visit."""

from odtr.messages.message import note, refusal, warning


def _at(stage: str | None) -> str:
    return f" at {stage}" if stage else ""


def _if_known(marker: str, is_observed: bool) -> str:
    return (
        f"If the event is known of everyone who is lost, leave '{marker}' out of the analysis. If "
        f"not, set '{marker}' to {int(is_observed)} wherever the event was seen."
    )


@refusal
def empty_status() -> str:
    return "it is empty for a patient at risk. Fill in 1 or 0."


@refusal
def hole_in_events() -> str:
    return (
        "it is empty, but follow-up goes on. Fill it in, or mark the patient as lost with 0 in an "
        "`observed` column."
    )


@refusal
def event_undone(cell: str) -> str:
    return (
        f"the event un-happens: it is {cell!r} here, and was 1 at an earlier stage. After an "
        "event, leave its later cells empty or at 1. If it may pass and come again, list its "
        "column as `per_row` under `recorded`, and the first one counts."
    )


@refusal
def loss_coding_reversed(cell: str, is_observed: bool) -> str:
    key, other = ("observed", "censored") if is_observed else ("censored", "observed")
    return (
        f"under `{key}`, {cell!r} means lost, yet these patients' follow-up goes on. The coding "
        f"looks reversed: name the column under `{other}` instead."
    )


@refusal
def final_status_on_rows(cell: str) -> str:
    return (
        f"it is {cell!r} from the patient's first row, and visits go on. No patient has it first "
        "on a later row, so it looks like their final status. Keep that value only on the row of "
        "the stage in which it happened, or if it did happen in the first, remove the patient's "
        "later rows."
    )


@refusal
def final_status_in_stage() -> str:
    return (
        "it is the same on all of a patient's rows, so it is their final status. Name it under "
        "`timeline`, beside `end`, and not in the stage."
    )


@refusal
def every_event_unobserved(column: str, marker: str, is_observed: bool) -> str:
    other = "censored" if is_observed else "observed"
    return (
        f"every event in '{column}' is marked as not observed. {_if_known(marker, is_observed)} If "
        f"its coding is reversed, name it under `{other}` instead."
    )


@note
def missing_censors(column: str, count: int) -> str:
    return (
        f"'{column}' is missing for {count:,} patients still in follow-up. They count as censored, "
        "and a censoring model allows for it."
    )


@warning(
    headline=(
        "The column {column} is read as marking the event, though its name suggests censoring; if "
        "it marks censoring, every result is reversed."
    ),
    meaning=(
        "The event's column has a name such as `cens` or `censored`. In many files, 1 in such a "
        "column marks the patients who did not have the event."
    ),
    effect="If so, events and censoring are swapped, and every result is reversed.",
    remedy=(
        "Look up what 1 means. Then give a derived column, or under `timeline` a condition, that "
        "is 1 for the event."
    ),
    rank=1,
)
def event_named_censored(column: str, written: str | None) -> str:
    remedy = "Under `derive`, make a column that is 1 for the event."
    if written:  # under `timeline`, where the event may be a condition
        remedy = f'Write "{written} == 0" or "{written} == 1".'
    return (
        f"'{column}' is read as 1 = the event, though its name says censored. If 1 = censored, "
        f"every result is reversed. {remedy}"
    )


@warning(
    headline=(
        "Some events in {column} are ignored because the patient is also marked as lost, so the "
        "risks may be too low."
    ),
    meaning=(
        "Some rows have an event, and also say that the patient was lost before anything could be "
        "seen. The loss counts, and the event does not."
    ),
    effect="If those events were really seen, the risks are too low.",
    remedy=(
        "If events are known for everyone, as deaths from a register are, leave the column of "
        "losses out. Otherwise mark a patient as observed wherever their event was seen."
    ),
)
def events_of_lost_ignored(
    count: int, stage: str | None, column: str, marker: str, is_observed: bool
) -> str:
    return (
        f"{count:,} events in '{column}'{_at(stage)} are ignored, because those patients are "
        f"marked as lost. {_if_known(marker, is_observed)}"
    )


@warning(
    headline=(
        "Some patients have both the event and the competing event in one stage; the event counts, "
        "so the risk may be too high."
    ),
    meaning=(
        "Some patients have the event and the competing event in one stage. odtr takes the event "
        "to have come first."
    ),
    effect="Where the competing event came first, the risk is too high.",
    remedy="Set the event to 0 for the patients whose competing event came first.",
)
def event_and_competing(
    count: int, event: str | None, competing: str | None, stage: str | None, row: int
) -> str:
    return (
        f"{count:,} patients have both '{event}' and '{competing}'{_at(stage)} (first: row {row}). "
        "It counts as the event. Where the competing event came first, set the event to 0."
    )


@warning(
    headline=(
        "Patients marked as lost in a period are dropped from it though recorded as event-free, so "
        "the risks may be too high."
    ),
    meaning=(
        "A row that is marked as lost means that nothing which followed it is known. Many such "
        "rows nevertheless say that there was no event."
    ),
    effect=(
        "If those patients were seen through the period, they are wrongly taken out of its "
        "denominator, and the risks are too high."
    ),
    remedy=(
        "If they were lost afterwards, leave the column of losses out. If they were lost during "
        "the period, empty its event cell."
    ),
)
def lost_without_event(marker: str, event: str) -> str:
    return (
        f"Many rows are marked as lost in '{marker}' and also have 0 in '{event}', which is "
        "ignored. If they were lost after being seen without the event, risks are too high: leave "
        f"'{marker}' out of the analysis, as rows that stop count as dropout. If they were lost "
        f"before, empty '{event}' in those rows."
    )


@warning(
    headline=(
        "Patients marked as lost in a stage are dropped from it though recorded as surviving, so "
        "deaths may be overstated."
    ),
    meaning=(
        "Patients who are marked as lost in a stage are also said to have survived it. odtr goes "
        "by the mark."
    ),
    effect="If they did survive it, the share who die in that stage is too high.",
    remedy=(
        "Leave the column of losses out, and leave those patients' later cells or outcome empty."
    ),
)
def lost_yet_alive(count: int) -> str:
    return (
        f"{count:,} patients are marked as lost in a stage, yet have 0 for its competing event. "
        "They count as lost before that stage's deaths. If they are known to have survived it, "
        "that overstates deaths: remove `observed` or `censored`, and leave their later cells or "
        "their outcome empty."
    )


@warning(
    headline=(
        "Values of {column} are ignored in the stage in which a patient left, so the estimates are "
        "too good if poor results made patients leave."
    ),
    meaning=(
        "Some patients have a reward for a stage in which they are marked as lost. That reward is "
        "not used."
    ),
    effect=(
        "If patients leave because of a poor reward, the censoring model cannot see why, and the "
        "estimates are too good."
    ),
    remedy=(
        "If the reward covers the whole stage, mark those patients as observed in it, and leave "
        "their later stages empty."
    ),
)
def reward_of_lost_ignored(column: str) -> str:
    return (
        f"Patients who are marked as lost during a stage have a '{column}' for it, which is "
        "ignored. If it is the whole stage's, and they left afterwards, mark them as observed "
        "there and leave their later stages empty: the censoring model can then allow for dropout "
        "after a poor one."
    )
