"""Treatments, and who faces each decision."""

from odtr.messages.cells import CONTINUOUS
from odtr.messages.message import detail, note, refusal, warning
from odtr.messages.phrases import listing, suggest


@detail
def in_stage(keys_of_stage: str) -> str:
    return f"at {keys_of_stage}"


@detail
def in_probabilities(keys_of_stage: str) -> str:
    return f"`probabilities` at {keys_of_stage}"


@refusal
def no_decision_left(stages: list[str]) -> str:
    return (
        "`decisions` and `horizon` must leave a treatment, at times that the data have: "
        f"{listing(stages)}."
    )


@refusal
def treatment_missing() -> str:
    return (
        "the treatment is missing for a patient at risk. Fill it in, mark the patient as lost at "
        "the stage before (`observed`), or say who faces this decision (`eligible`)."
    )


@refusal
def no_first_treatment() -> str:
    return (
        "no treatment is recorded by the time the first stage starts. Fill it in; or under "
        "`timeline` name each patient's `origin`, or say with `untreated` what they got before "
        "their first record."
    )


@refusal
def treatment_not_in_levels(cell: str, levels: list[str]) -> str:
    return f"{cell!r} is not among `levels` ({listing(levels)}). Correct it, or add it."


@refusal
def stray_treatment(cell: str) -> str:
    return (
        f"{cell!r} is unlike the other treatments. Correct it, or if it is a treatment, list them "
        "all under the stage's `levels`."
    )


@refusal
def too_many_treatments(cell: str, count: int, limit: int, are_numbers: bool) -> str:
    return (
        f"{cell!r} is one of {count} treatments, over the limit of {limit}. "
        f"{CONTINUOUS if are_numbers else 'Group them.'}"
    )


@refusal
def dose_below_bins(cell: str) -> str:
    return f"{cell!r} is below the first of `bins`. Correct it, or start `bins` lower."


@refusal
def untreated_level_unclear(levels: list[str]) -> str:
    return (
        f"`decisions: until_started` must know which of {listing(levels)} is no treatment. List "
        "them under the stage's `levels`, with that one first."
    )


@refusal
def eligibility_unknown(condition: str | None) -> str:
    return (
        f"`eligible` ({condition}) rests on a missing value. Fill the value in, or say what to do "
        "with missing(column)."
    )


@refusal
def probability_of_no_treatment(label: str, levels: list[str]) -> str:
    hint = suggest(label, levels) or f" Use {listing(levels)}."
    return f"'{label}' is not a treatment.{hint}"


@refusal
def too_few_probabilities(levels: list[str]) -> str:
    return f"it needs all, or all but one, of {listing(levels)}. Add the rest."


@refusal
def impossible_probabilities(source: str, row: int, found: list[float]) -> str:
    return (
        f"in {source}, row {row}, they are {listing(found)}. They must sum to 1, and be above 0 "
        "for the treatment received."
    )


@note
def one_treatment_given(stage: str, level: str) -> str:
    return (
        f"Everyone at {stage} got treatment {level}, so its propensity model is a constant and "
        "there is nothing to learn."
    )


@note
def treatment_never_changes(is_repeated: bool) -> str:
    remedy = "set `decisions: first`" if is_repeated else "remove the later stages' `treatment`"
    return f"Nobody's treatment ever changes. If it is chosen once, {remedy}."


@note
def treatment_never_returns(level: str) -> str:
    return (
        f"Patients leave treatment {level}, but never return to it. If the only decision is when "
        "to start, set `decisions: until_started`."
    )


@warning(
    headline=(
        "Many patients change treatment in the middle of a stage, which blurs a real effect and "
        "can leave confounding."
    ),
    meaning=(
        "A stage's treatment is the one in force at its start, and many patients change theirs "
        "before it ends."
    ),
    effect=(
        "Some time on one treatment is counted under the other. That blurs a real effect, and can "
        "leave confounding."
    ),
    remedy=(
        "Shorten `every`, or list the times of the decisions under it. If prescriptions run out "
        "just before their refills, lengthen `gap`."
    ),
)
def changes_inside_stage(share: float, start: float, of_one_treatment: bool = False) -> str:
    who = (
        "the patients on one treatment change it"
        if of_one_treatment
        else "patients change treatment"
    )
    return (
        f"{share:.0%} of {who} inside the stage that starts at {start:g}. A "
        "change counts only from the next stage, which blurs a real effect and can leave "
        "confounding. Shorten `every`, or list the times of the decisions under it. If episodes "
        "run out just before a refill, lengthen `gap`."
    )


@warning(
    headline=(
        "Many patients changed treatment shortly before time zero, so early events may be missed "
        "and the covariates may be out of date."
    ),
    meaning="For many patients the first decision was made before time zero.",
    effect=(
        "The first stage's covariates are older than they need be, and events between the "
        "decision and time zero are missed."
    ),
    remedy="Put the `origin` at the decision.",
)
def changes_before_first_stage(share: float) -> str:
    return (
        f"{share:.0%} of patients change treatment shortly before the first stage. What was "
        "measured since may be its effect, so covariates are read that much earlier for the "
        "others too. Put the `origin` at the decision."
    )


def _prevalent(count: int) -> str:
    return (
        f"{count:,} patients were already on the treatment before time zero, yet count as starting "
        "it then. They had to survive on it, so it may look better than it is. Leave them out with "
        "`washout` under `timeline`, such as `washout: 365`."
    )


@warning(
    headline=(
        "A few patients who count as starting treatment were already on it, which makes starting "
        "look slightly better than it is."
    ),
    meaning="A few patients who count as starting the treatment at time zero were on it already.",
    effect="They had to survive on it to be in the study, which flatters starting a little.",
    remedy="Leave them out with `washout` under `timeline`.",
)
def prevalent_users(count: int) -> str:
    return _prevalent(count)


@warning(
    headline=(
        "Many patients who count as starting treatment were already on it, which can make a "
        "useless treatment look helpful."
    ),
    meaning=(
        "More than 2% of the patients count as starting the treatment at time zero, though they "
        "were on it already."
    ),
    effect=(
        "They had to survive on it to be in the study, and their covariates may be its effects. "
        "So a useless treatment can look helpful."
    ),
    remedy="Leave them out with `washout` under `timeline`.",
    is_bias=True,
)
def many_prevalent_users(count: int) -> str:
    return _prevalent(count)


@note
def washed_out(count: int, washout: float) -> str:
    return f"{count:,} patients were treated within {washout:g} before time zero, and are left out."


@warning(
    headline=(
        "Earlier users of the treatment coded as zero stay in the study; if that is a drug, it "
        "looks better than it is."
    ),
    meaning=(
        "Some episodes before time zero have the treatment 0, or no. That may be time without "
        "treatment, as odtr takes it to be, or the code of a comparator drug."
    ),
    effect=(
        "If it is a drug, its earlier users stay in the study while those of the other drug are "
        "left out. They had to survive on it, so it looks better than it is."
    ),
    remedy="Say under `timeline` which value means no treatment, with the key `untreated`.",
    is_bias=True,
)
def washout_keeps_zero(count: int, washout: float) -> str:
    return (
        f"{count:,} patients had an episode of treatment 0 within {washout:g} before time zero. "
        "`washout` takes that for no treatment, and keeps them. If 0 is a drug, set "
        "`untreated: -1` under `timeline`, or another value that no episode has. If not, set "
        "`untreated: 0`."
    )


@warning(
    headline=(
        "Earlier users of only one treatment are left out; if the comparator is also a drug, it "
        "looks better than it is."
    ),
    meaning=(
        "The treatment is derived as 0 or 1, and `washout` leaves out only those for whom it was "
        "1. The value 0 may stand for a comparator drug."
    ),
    effect="If so, that drug's earlier users stay. They had to survive on it, so they flatter it.",
    remedy="Exclude them with `before()` in `cohort`. Set `untreated: 0` once that is settled.",
    is_bias=True,
)
def washout_of_one_drug(column: str, washout: float) -> str:
    return (
        f"`washout` leaves out only patients for whom '{column}' was 1. If 0 stands for another "
        f'drug, exclude its earlier users too, with `cohort: "not before(NAME, {washout:g})"`. '
        "Then, or if 0 is no treatment, set `untreated: 0` under `timeline`."
    )


@refusal
def everyone_washed_out(washout: float) -> str:
    return (
        f"every patient was treated within {washout:g} before time zero, so `washout` leaves "
        "nobody. Put the `origin` at the start of treatment, or say under `untreated` which label "
        "means no treatment."
    )


@refusal
def washout_without_times(column: str) -> str:
    return (
        f"`washout` must know when each treatment was given, but '{column}' has one value for each "
        "patient. Give its dates under `started` or in `records`, or choose the new users with "
        "`cohort`."
    )


@warning(
    headline=(
        "Some new patients were treated before time zero, unlike anyone in the study, so the rule "
        "may not suit them."
    ),
    meaning="The study left out patients who were treated shortly before time zero, as these were.",
    effect="For them the advice is an extrapolation.",
    remedy="Use the advice only for new users.",
)
def advice_for_earlier_users(count: int, washout: float) -> str:
    return (
        f"{count:,} patients were treated within {washout:g} before time zero. The rule was "
        "learned for new users alone."
    )


@warning(
    headline=(
        "Some patients were not observed for the whole look-back period, so their earlier "
        "treatments or diagnoses may be missed."
    ),
    meaning=(
        "`washout` or before() looks further back than some patients were under observation. What "
        "happened to them before that cannot be in the data."
    ),
    effect="Some earlier users, or patients with an earlier diagnosis, pass for having had none.",
    remedy=(
        "Name the start of each patient's observation as `entry`, under `timeline`. Then keep "
        'those who were seen long enough, as in `cohort: "enrolled <= -365"`.'
    ),
)
def look_back_not_observed(count: int, length: float, entry: str | None) -> str:
    why = f"'{entry}' is later than that" if entry else "the data begin later than that"
    name = "" if entry else "name the start of observation as `entry`, and "
    return (
        f"The analysis looks back {length:g} from time zero, but for {count:,} patients {why}, so "
        f"their earlier records may be missed. Look back less far, or {name}keep those who were "
        f'seen throughout with `cohort: "{entry or "entry"} <= -{length:g}"`.'
    )
