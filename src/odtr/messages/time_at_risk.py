"""Late entry, gaps in observation, and losses within a stage."""

from odtr.messages.message import note, refusal, warning
from odtr.messages.phrases import listing

_OWN_CLOCK = "To start each patient's clock at their entry, name that column under `origin`."
_ONE_ARM = "one treatment's or subgroup's patients"


def _lost(share: float, start: float, is_one_arm: bool) -> str:
    return (
        f"{share:.0%} of {_ONE_ARM if is_one_arm else 'patients'} are lost within the stage that "
        f"starts at {start:g}, so its part of the outcome is only approximate. Shorten `every`, or "
        "end with an earlier `horizon`."
    )


@warning(
    headline=(
        "Some patients came under observation late, and odtr had to choose whether to keep them, "
        "which changes whom the results describe."
    ),
    meaning=(
        "Patients who came under observation after time zero can be left out, or kept with "
        "weights for left truncation. The analysis does not say which, so odtr chose by how many "
        "were seen throughout."
    ),
    effect=(
        "Leaving them out gives results for those at risk from the start. Weighting gives results "
        "for everyone, if entry is unrelated to prognosis."
    ),
    remedy="Set `late_entry: exclude` or `late_entry: weight`.",
)
def late_entry_guessed(reading: str) -> str:
    taken = "Enough were seen throughout, so late entrants are left out, and gaps censor."
    if reading == "weight":
        taken = "Few were seen throughout, so everyone stays, and events are weighted."
    return (
        "Some patients enter late or have a gap, and nothing in the analysis changes over time. "
        f"{taken}"
    )


@refusal
def cannot_weight_late_entry(column: str) -> str:
    return (
        f"`late_entry: weight` needs each patient's past before they were seen, but '{column}' "
        "changes over time, or is a dose or a reward. Set `late_entry: exclude`, or name each "
        "patient's entry under `origin`."
    )


@refusal
def everyone_enters_late(could_weight: bool) -> str:
    weight = " Or, to weight for late entry, set `late_entry: weight`." if could_weight else ""
    return (
        "every patient enters after the first stage starts, so nobody shows what was given or "
        f"what happened before. {_OWN_CLOCK}{weight}"
    )


@refusal
def nobody_under_observation(start: float, stop: float) -> str:
    return (
        f"hardly anyone on one treatment is under observation from {start:g} to {stop:g}, so the "
        "risk then is unknown. Name each patient's entry under `origin`, list the stages' starts "
        "in `every` from a later time, or end with an earlier `horizon`."
    )


@refusal
def weights_are_for_whole_cohort(is_guessed: bool) -> str:
    return (
        f"{'most ' if is_guessed else ''}patients enter late or have gaps, and the weights that "
        "allow for that hold for the whole cohort alone. Remove `subgroups` and `modifiers`, and "
        "analyse each group by itself with `cohort`."
    )


@warning(
    headline=(
        "Patients who came under observation after time zero are left out, so the results may not "
        "apply to patients like them."
    ),
    meaning=(
        "Some patients came under observation only after time zero, as when someone joins a "
        "register two years after their diagnosis. They are left out, because others like them "
        "who died before joining are not in the data, and their earlier treatment is unknown."
    ),
    effect=(
        "The results are for the patients who were observed from time zero. Those who were left "
        "out may differ from them."
    ),
    remedy=(
        "Report how many were left out. To keep them, count time from the day on which each "
        "patient came under observation: give that day's column as `origin`, under `timeline`. If "
        "no treatment or covariate ever changes, `late_entry: weight` keeps them too."
    ),
)
def late_entrants_left_out(count: int, total: int) -> str:
    return (
        f"{count:,} of {total:,} patients enter after the first stage starts, and are left out: "
        "they had to survive until then, and their past is unknown. The results are for those at "
        f"risk from the start. {_OWN_CLOCK}"
    )


@warning(
    headline=(
        "Some patients came under observation only after their follow-up ended and are left out, "
        "which is harmless if their dates are right."
    ),
    meaning="Some patients came under observation only after their end, or after the horizon.",
    effect="None, if the dates are right, as they were never at risk.",
    remedy="Check their dates, and report how many were left out.",
)
def entry_after_end(count: int) -> str:
    return f"{count:,} patients enter at or after their end, and are left out."


@warning(
    headline=(
        "Follow-up ends at a patient's first gap in observation, so the estimates are biased if "
        "gaps depend on unrecorded changes in health."
    ),
    meaning=(
        "Some patients went out of observation and came back. Their follow-up ends where they "
        "first went out."
    ),
    effect=(
        "Their later data are not used. If gaps depend on something unrecorded, the estimates are "
        "biased."
    ),
    remedy=(
        "If events in a gap would have been seen, name each patient's last day under `end`. To "
        "bridge short breaks in enrolment, set `gap`."
    ),
)
def censored_at_gap(count: int) -> str:
    return (
        f"{count:,} patients have a gap between the end of one row and the start of the next. They "
        "are censored at the first, since an event in it would not have been seen. If it would, "
        "name a column of each patient's last day under `end`."
    )


@warning(
    headline=(
        "Some patients were not observed throughout, so the risks are biased if those who enter "
        "late or have gaps differ in prognosis."
    ),
    meaning=(
        "Events are weighted for left truncation, as in a Kaplan–Meier estimate with delayed entry."
    ),
    effect=(
        "If those who enter late differ in prognosis, the risks are biased. The intervals take "
        "the weights as known."
    ),
    remedy=(
        "Report the assumption. To do without it, set `late_entry: exclude`, or name the entry "
        "under `origin`."
    ),
)
def events_weighted(is_guessed: bool) -> str:
    return (
        f"{'Most' if is_guessed else 'Some'} patients enter late or have a gap in their rows. That "
        "time is not time at risk, and each event is weighted to stand for those that were not "
        "seen. This assumes that, within each treatment, who is seen when is unrelated to "
        "prognosis and to anything that a rule tailors on."
    )


@warning(
    headline=(
        "Many patients count as at risk long before their first visit; if they had to survive to "
        "be included, the risks are too low."
    ),
    meaning="Many patients are first seen well after time zero, yet count as at risk from then.",
    effect=(
        "If they had to survive to be in the data, that time is immortal, and the risks are too "
        "low."
    ),
    remedy="Set `origin` or `entry` to the visits' time.",
)
def late_first_visits(count: int, time_column: str) -> str:
    return (
        f"{count:,} patients have no visit until after the first stage. If they had to survive "
        f"until then to be in the data, the risks are too low: set `origin: {time_column}` to "
        f"start at each patient's first visit, or `entry: {time_column}` to count them as at risk "
        "only from then."
    )


@note
def lost_late_in_stage(total: int, count: int) -> str:
    return (
        f"Of {total:,} patients lost within a stage, {count:,} count as having survived it. They "
        "are drawn by lot, with more chance the later they left. Dropping them all while keeping "
        "the stage's events would raise the risk."
    )


@warning(
    headline=(
        "Patients who leave early in a stage differ in risk from those who stay, so the estimates "
        "depend on how well that is modelled."
    ),
    meaning=(
        "Patients who leave early in a stage differ in their risk from those who stay. odtr allows "
        "for that with their covariates, so its crude risk for the stage is not the Kaplan–Meier "
        "risk, which does not."
    ),
    effect=(
        "The estimates assume that each covariate raises the hazard by the same factor throughout "
        "the stage. They are off if it does not."
    ),
    remedy="Shorten `every`, so that less rests on what happens within a stage.",
)
def risk_unlike_kaplan_meier(start: float, risk: float, kaplan_meier: float) -> str:
    return (
        f"In the stage that starts at {start:g}, the crude risk of {_ONE_ARM} is {risk:.3f} once "
        f"the losses within it are allowed for, and {kaplan_meier:.3f} by Kaplan–Meier. Those who "
        "leave early seem to differ from those who stay. Shorten `every`."
    )


@warning(
    headline=(
        "Many patients leave part of the way through a stage, so that stage's share of the outcome "
        "is only approximate."
    ),
    meaning=(
        "A large share of a stage's patients leave part of the way through it. Their losses are "
        "placed at its start or its end."
    ),
    effect="That stage's part of the outcome is only approximate.",
    remedy="Shorten `every`, or end with an earlier `horizon`.",
)
def many_lost_within_stage(share: float, start: float, is_one_arm: bool) -> str:
    return _lost(share, start, is_one_arm)


@warning(
    headline=(
        "Nearly all patients of one treatment or subgroup leave part of the way through a stage, "
        "so their estimate is biased."
    ),
    meaning=(
        "Nearly all the patients of one treatment or subgroup leave part of the way through a "
        "stage."
    ),
    effect="Their risk late in that stage is not seen, so their estimate is off.",
    remedy="Shorten `every`, or end with an earlier `horizon`.",
    is_bias=True,
)
def arm_lost_within_stage(share: float, start: float) -> str:
    return _lost(share, start, is_one_arm=True)


@warning(
    headline=(
        "Patients drop out according to values of {columns} recorded between stages, which are not "
        "adjusted for, so the estimates are biased."
    ),
    meaning=(
        "Patients who leave have different values just before they do than others at the same "
        "point of the stage. The censoring model sees only the values at the stage's start."
    ),
    effect="It misses why they left, so the estimates are biased.",
    remedy="Shorten `every` to the time between measurements.",
    is_bias=True,
)
def dropout_on_later_values(columns: list[str]) -> str:
    return (
        f"Patients drop out according to values of {listing(columns, 4)} that were recorded after "
        "their stage began. The censoring model does not see those, so the estimates are biased. "
        "Shorten `every` to the time between measurements."
    )
